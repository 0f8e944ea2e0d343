import { randomBytes } from 'node:crypto';
import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import { identifier, literal, tableName } from '../sql/quote.js';

const NAME = /^staging_([0-9a-z]{26})_[0-9a-f]+_\w+$/;
const DROP_ATTEMPTS = 100;
const DROP_PAUSE_MS = 5000;

export interface StagingTable {
  readonly database: string;
  readonly table: string;
}

export function quoted({ database, table }: StagingTable): string {
  return tableName(database, table);
}

/** The short-lived tables and views of one operation. Their names say whose they are, for the sweep. */
export class Staging {
  private readonly prefix: string;
  private readonly names: string[] = [];

  constructor(
    private readonly engine: Engine,
    gateway: string,
  ) {
    this.prefix = `staging_${gateway}_${randomBytes(4).toString('hex')}_`;
  }

  /** The name for a table or view that the caller then creates. */
  reserve(): StagingTable {
    const table = `${this.prefix}${this.names.length}`;
    this.names.push(table);
    return { database: stateDatabase(this.engine), table };
  }

  /** False once another gateway has taken this one for gone, and begun to sweep. */
  async isWhole(): Promise<boolean> {
    return (await listStaging(this.engine, this.prefix)).length === this.names.length;
  }

  /** What cannot be dropped now is tried again in the background, and at last by the sweep of the next start. */
  async drop(attempts = DROP_ATTEMPTS): Promise<void> {
    try {
      await dropStaging(this.engine, await listStaging(this.engine, this.prefix));
    } catch {
      if (attempts > 1) setTimeout(() => this.drop(attempts - 1), DROP_PAUSE_MS).unref();
    }
  }
}

/** A server goes on with an insert whose gateway has died, and a table cannot be dropped from under it. */
export async function stopInserts(engine: Engine, gateway: string): Promise<void> {
  const start = literal(`INSERT INTO ${identifier(stateDatabase(engine))}.\`staging_${gateway}_`);
  await engine.command({
    sql: `KILL QUERY WHERE query_kind = 'Insert' AND position(query, ${start}) > 0 ASYNC`,
  });
}

/** Views come first: one that outlived its target would fail every insert into its source. */
export async function listStaging(
  engine: Engine,
  prefix = 'staging_',
): Promise<{ name: string; gateway: string }[]> {
  const rows = await readRows<{ name: string }>(
    engine,
    `SELECT name FROM system.tables
     WHERE database = ${literal(stateDatabase(engine))} AND startsWith(name, ${literal(prefix)})
     ORDER BY engine != 'MaterializedView'`,
  );
  return rows.flatMap(({ name }) => {
    const gateway = NAME.exec(name)?.[1];
    return gateway === undefined ? [] : [{ name, gateway }];
  });
}

export async function dropStaging(engine: Engine, tables: readonly { name: string }[]): Promise<void> {
  for (const { name } of tables) {
    await engine.command({
      sql: `DROP TABLE IF EXISTS ${tableName(stateDatabase(engine), name)} SYNC`,
      settings: { max_table_size_to_drop: 0 },
    });
  }
}
