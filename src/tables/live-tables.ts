import { GatewayError } from '../base/error.js';
import { isMergeTree } from '../deploy/schema/catalogue.js';
import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import { literal } from '../sql/quote.js';
import { readMark } from './mark.js';

/** A table of the project's database, as ClickHouse has it now. */
export interface LiveTable {
  readonly name: string;
  readonly uuid: string;
  readonly engine: string;
  readonly comment: string;
  readonly definition: string;
  /** The materialized views that its inserts fire, as `database.name`. The state database's are left out. */
  readonly views: readonly string[];
}

export class LiveTables {
  private constructor(private readonly tables: readonly LiveTable[]) {}

  static async read(engine: Engine, names: readonly string[]): Promise<LiveTables> {
    const tables = await readRows<LiveTable>(
      engine,
      `SELECT name, uuid, engine, comment, create_table_query AS definition,
         arraySort(arrayFilter(
           view -> NOT startsWith(view, ${literal(`${stateDatabase(engine)}.`)}),
           arrayMap((place, view) -> concat(place, '.', view), dependencies_database, dependencies_table)
         )) AS views
       FROM system.tables WHERE database = ${literal(engine.database)} AND name IN (${names.map(literal).join(', ')})
       ORDER BY name`,
    );
    return new LiveTables(tables);
  }

  get(name: string): LiveTable {
    const table = this.tables.find((each) => each.name === name);
    if (!table) throw new GatewayError('conflict', `The table "${name}" is no longer in ClickHouse`);
    return table;
  }

  /** Refuses a table that the gateway did not create. */
  own(name: string): LiveTable {
    const table = this.get(name);
    if (isOurs(table)) return table;
    throw new GatewayError(
      'not_managed',
      `pipegate did not create the table "${name}", so it only ever appends to it`,
    );
  }

  equals(other: LiveTables): boolean {
    return JSON.stringify(this.tables) === JSON.stringify(other.tables);
  }
}

export function isOurs({ comment }: LiveTable): boolean {
  return readMark(comment) !== undefined;
}

/** Why a table may lack rows that its views once saw. */
export function findForgetting({ name, engine, definition }: LiveTable): string | undefined {
  if (!isMergeTree(engine)) return `"${name}" is a ${engine} table`;
  return /\bENGINE = .* TTL /s.test(definition) ? `rows expire from "${name}"` : undefined;
}
