import { ulid } from 'ulid';
import type { Engine } from '../engine/engine.js';
import { hasException } from '../engine/engine-error.js';
import { readRows } from '../engine/read-rows.js';
import { checkStateFormat, stateDatabase } from '../engine/state.js';
import { literal, tableName } from '../sql/quote.js';
import type { StateTableDefinition } from './definition.js';
import { createStateTables } from './migrate.js';

const MISSING = ['UNKNOWN_TABLE', 'UNKNOWN_DATABASE'];

/** Reads and writes one state table. The first write creates it; until then it reads as empty. */
export class StateTable {
  readonly quotedName: string;

  constructor(
    private readonly engine: Engine,
    private readonly definition: StateTableDefinition,
  ) {
    this.quotedName = tableName(stateDatabase(engine), definition.name);
  }

  create(): Promise<void> {
    return createStateTables(this.engine, [this.definition]);
  }

  /** Every row has the same keys. What any caller can have written must not use up the disk's reserve. */
  async write(
    rows: readonly Readonly<Record<string, unknown>>[],
    { usesReserve = true } = {},
  ): Promise<void> {
    const insert = {
      database: stateDatabase(this.engine),
      table: this.definition.name,
      columns: Object.keys(rows[0] ?? {}),
      rows: Buffer.from(rows.map((row) => JSON.stringify(Object.values(row))).join('\n')),
      deduplicationToken: ulid(),
      usesReserve,
    };
    try {
      await this.engine.insert(insert);
    } catch (error) {
      if (!hasException(error, ...MISSING)) throw error;
      await this.create();
      await this.engine.insert(insert);
    }
  }

  /** Waits for what other gateways wrote to other replicas. */
  async catchUp(): Promise<void> {
    await this.engine.catchUp?.((table) => table === this.definition.name);
  }

  /** `clauses` follow the table's name. Of a ReplacingMergeTree, only the latest rows are read. */
  async read<Row>(selection: string, clauses = '', signal?: AbortSignal): Promise<Row[]> {
    return (await this.readIfExists<Row>(selection, clauses, signal)) ?? [];
  }

  async readIfExists<Row>(list: string, clauses: string, signal?: AbortSignal): Promise<Row[] | undefined> {
    const final = this.definition.engine.startsWith('Replacing') ? ' FINAL' : '';
    const sql = `SELECT ${list} FROM ${this.quotedName}${final} ${clauses}`;
    try {
      return await readRows<Row>(this.engine, sql, { signal });
    } catch (error) {
      if (hasException(error, ...MISSING)) return undefined;
      throw error;
    }
  }

  /** Unlike `read`, it answers a ClickHouse user who has no right to the state. It refuses a newer state format. */
  async countRows(signal?: AbortSignal): Promise<number> {
    const database = stateDatabase(this.engine);
    const [found] = await readRows<{ comment: string; size: number | null }>(
      this.engine,
      `SELECT comment, (SELECT total_rows FROM system.tables WHERE database = ${literal(database)} AND name = ${literal(this.definition.name)}) AS size
       FROM system.databases WHERE name = ${literal(database)}`,
      { signal },
    );
    checkStateFormat(database, found?.comment ?? '');
    return found?.size ?? 0;
  }
}
