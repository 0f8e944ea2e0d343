import type { Engine } from '../engine/engine.js';
import type { TableName } from '../sql/quote.js';
import { isSameTable, literal, quoted, tableName } from '../sql/quote.js';
import type { ListedTable } from './drop-tables.js';
import { dropTables, listTables } from './drop-tables.js';
import type { LiveTable } from './live-tables.js';
import { swapName } from './names.js';
import { linkStatements } from './snapshot.js';

/** A table of the project's database that is to have another name. Its UUID tells whether that has happened. */
export interface Move {
  readonly uuid: string;
  readonly from: string;
  readonly to: string;
}

export async function identifyMoves(engine: Engine, moves: readonly Omit<Move, 'uuid'>[]): Promise<Move[]> {
  const tables = moves.length > 0 ? await listProjectTables(engine) : [];
  return moves.map((move) => ({
    ...move,
    uuid: tables.find(({ table }) => table === move.from)?.uuid ?? '',
  }));
}

/** A table that has the wanted name changes places with the one that moves. It can be stopped and run again. */
export async function moveTables(engine: Engine, moves: readonly Move[]): Promise<void> {
  const tables = moves.length > 0 ? await listProjectTables(engine) : [];
  for (const { uuid, from, to } of moves) {
    if (!tables.some((each) => each.table === from && each.uuid === uuid)) continue;
    const occupant = tables.find(({ table }) => table === to);
    if (occupant?.isView) await dropTables(engine, (each) => isSameTable(each, occupant));
    const [one, other] = [from, to].map((name) => tableName(engine.database, name));
    const isSwap = occupant && !occupant.isView;
    await engine.command({
      sql: isSwap ? `EXCHANGE TABLES ${one} AND ${other}` : `RENAME TABLE ${one} TO ${other}`,
    });
  }
}

export async function listProjectTables(engine: Engine): Promise<ListedTable[]> {
  return (await listTables(engine)).filter(({ database }) => database === engine.database);
}

/**
 * The statements that bring a shadow table from the state database beside its live table, where it can be swapped
 * in. A comment moves with its table, so the shadow takes the live one's mark.
 */
export async function stageStatements(engine: Engine, shadow: TableName, live: LiveTable): Promise<string[]> {
  const next = { database: live.database, table: swapName('next', live.table) };
  const comment = `COMMENT ${literal(live.comment)}`;
  if (engine.capabilities.supportsCrossDatabaseRename)
    return [
      `ALTER TABLE ${quoted(shadow)} MODIFY ${comment}`,
      `RENAME TABLE ${quoted(shadow)} TO ${quoted(next)}`,
    ];
  return [
    `CREATE TABLE ${quoted(next)} AS ${quoted(live)} ${comment}`,
    ...(await linkStatements(engine, shadow, next)),
  ];
}

/** After the swap, the old table takes the shadow's name, so that it is dropped once the deployment lock is free. */
export function retireStatement(engine: Engine, shadow: TableName, live: LiveTable): string {
  const old = tableName(live.database, swapName('next', live.table));
  return engine.capabilities.supportsCrossDatabaseRename
    ? `RENAME TABLE ${old} TO ${quoted(shadow)}`
    : `DROP TABLE ${old}`;
}
