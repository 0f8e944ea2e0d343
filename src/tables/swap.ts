import type { Move } from '../deploy/history/deployment-log.js';
import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { literal, tableName } from '../sql/quote.js';

/** No datasource can have a hyphen in its name. */
const PREFIX = 'pipegate-';

/** The tables of a rebuild stand beside the real ones, because a swap must stay within a database. */
export function workName(
  role: 'next' | 'view' | 'snapshot' | 'tap' | 'new' | 'batch',
  name: string | number,
): string {
  return `${PREFIX}${role}-${name}`;
}

export function isWork(name: string): boolean {
  return name.startsWith(PREFIX);
}

interface Placed {
  readonly name: string;
  readonly uuid: string;
  readonly isView: number;
}

export function listTables(engine: Engine): Promise<Placed[]> {
  return readRows<Placed>(
    engine,
    `SELECT name, toString(uuid) AS uuid, engine = 'MaterializedView' AS isView
     FROM system.tables WHERE database = ${literal(engine.database)}`,
  );
}

export async function dropTables(engine: Engine, tables: readonly Pick<Placed, 'name'>[]): Promise<void> {
  for (const { name } of tables)
    await engine.command({
      sql: `DROP TABLE IF EXISTS ${tableName(engine.database, name)}`,
      settings: { max_table_size_to_drop: 0 },
    });
}

export async function listWork(engine: Engine): Promise<{ views: Placed[]; tables: Placed[] }> {
  const work = (await listTables(engine)).filter(({ name }) => isWork(name));
  return { views: work.filter(({ isView }) => isView), tables: work.filter(({ isView }) => !isView) };
}

export async function identifyMoves(engine: Engine, moves: readonly Omit<Move, 'uuid'>[]): Promise<Move[]> {
  const tables = moves.length > 0 ? await listTables(engine) : [];
  return moves.map((move) => ({ ...move, uuid: tables.find(({ name }) => name === move.from)?.uuid ?? '' }));
}

/** A table that has the wanted name changes places with the newcomer. It can be stopped and run again. */
export async function moveTables(engine: Engine, moves: readonly Move[]): Promise<void> {
  const tables = moves.length > 0 ? await listTables(engine) : [];
  for (const { uuid, from, to } of moves) {
    if (!tables.some((table) => table.name === from && table.uuid === uuid)) continue;
    const occupant = tables.find(({ name }) => name === to);
    if (occupant?.isView) await dropTables(engine, [occupant]);
    const [one, other] = [from, to].map((name) => tableName(engine.database, name));
    const isSwap = occupant && !occupant.isView;
    await engine.command({
      sql: isSwap ? `EXCHANGE TABLES ${one} AND ${other}` : `RENAME TABLE ${one} TO ${other}`,
    });
  }
}
