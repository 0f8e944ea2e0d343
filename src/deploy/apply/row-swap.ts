import type { Engine } from '../../engine/engine.js';
import { attach, identifyAttachment } from '../../tables/attach.js';
import { swapName } from '../../tables/names.js';
import { identifyMoves, type Move, moveTables } from '../../tables/swap.js';
import { appendEntry, type Change, changeOfRows } from '../history/deployment-log.js';

/** New rows for some tables, in shadow tables with the same definitions. */
export interface RowSwap {
  /** Their writers wait from before `stage` until after `onSwapped`. */
  readonly held: readonly string[];
  readonly tables: readonly string[];
  /** Leaves each shadow table under `swapName('next', table)`. */
  readonly stage: () => Promise<void>;
  readonly onSwapped?: () => Promise<void>;
  /** Removes the tables that have those names afterwards. */
  readonly retire: () => Promise<void>;
}

/** The staged tables take the place of the live ones. */
export async function describeReplace(engine: Engine, tables: readonly string[]): Promise<Change> {
  return changeOfRows(await identifyMoves(engine, staged(tables)));
}

/** The parts of the staged tables are added to the live ones. */
export async function describeAppend(
  engine: Engine,
  tables: readonly string[],
  jobId: string,
): Promise<Change> {
  const attachments = await Promise.all(staged(tables).map((each) => identifyAttachment(engine, each)));
  return { ...changeOfRows([]), attachments, jobId };
}

/** It is logged first, so that it can be finished if it is cut short. */
export async function commitRows(engine: Engine, change: Change): Promise<void> {
  // One exchange is atomic by itself.
  const isLogged = change.moves.length > 1 || change.jobId !== undefined;
  if (isLogged) await appendEntry(engine, 'switching', change);
  await moveTables(engine, change.moves);
  for (const attachment of change.attachments ?? []) await attach(engine, attachment);
  if (isLogged) await appendEntry(engine, 'swapped', change);
}

function staged(tables: readonly string[]): Omit<Move, 'uuid'>[] {
  return tables.map((to) => ({ from: swapName('next', to), to }));
}
