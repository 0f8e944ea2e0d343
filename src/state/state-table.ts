import { ulid } from 'ulid';
import type { Engine } from '../engine/engine.js';
import { EngineError } from '../engine/engine-error.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import { createServiceTables } from '../observe/create-service-tables.js';
import type { ServiceDatasource } from '../observe/service-datasources.js';
import { tableName } from '../sql/quote.js';

/** A ReplacingMergeTree table of the state database. The first write creates it; until then it reads as empty. */
export class StateTable {
  constructor(
    private readonly engine: Engine,
    private readonly definition: ServiceDatasource,
  ) {}

  /** Every row has the same keys. */
  async write(rows: readonly Readonly<Record<string, unknown>>[]): Promise<void> {
    const insert = {
      database: stateDatabase(this.engine),
      table: this.definition.name,
      columns: Object.keys(rows[0] ?? {}),
      rows: Buffer.from(rows.map((row) => JSON.stringify(Object.values(row))).join('\n')),
      deduplicationToken: ulid(),
    };
    try {
      await this.engine.insert(insert);
    } catch (error) {
      if (!isMissing(error)) throw error;
      await createServiceTables(this.engine, [this.definition]);
      await this.engine.insert(insert);
    }
  }

  /** Waits for what other gateways wrote to other replicas. */
  async catchUp(): Promise<void> {
    await this.engine.catchUp?.((table) => table === this.definition.name);
  }

  /** `clauses` follow the table's name. */
  async read<Row>(selection: string, clauses: string): Promise<Row[]> {
    const table = tableName(stateDatabase(this.engine), this.definition.name);
    try {
      return await readRows<Row>(this.engine, `SELECT ${selection} FROM ${table} FINAL ${clauses}`);
    } catch (error) {
      if (isMissing(error)) return [];
      throw error;
    }
  }
}

function isMissing(error: unknown): boolean {
  return error instanceof EngineError && /^UNKNOWN_(TABLE|DATABASE)$/.test(error.exception?.name ?? '');
}
