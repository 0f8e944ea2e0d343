import { EngineError } from '../../engine/engine-error.js';
import { TemporaryTables } from '../../tables/temporary-tables.js';
import { type BatchEntry, findFaults, goodLines, isIncluded } from './find-faults.js';
import { type InsertBlock, type InsertContext, insertOnce } from './insert-once.js';
import { prepareTrial } from './trial-tables.js';
import type { ViewChecks } from './view-checks.js';
import {
  failedInView,
  isOutage,
  notSent,
  rowException,
  storedNothing,
  unknownOutcome,
  viewFailure,
} from './write-error.js';

export interface WriteContext extends InsertContext {
  readonly viewChecks: ViewChecks;
}

interface Batch extends Omit<InsertBlock, 'lines'> {
  readonly entries: readonly BatchEntry[];
  readonly onOverdue: (cause: unknown) => void;
}

/**
 * Stores the entries in one insert, and records the outcome in each. It never rejects.
 *
 * Rows on which a view would fail are taken out first. When ClickHouse still refuses the insert, some partitions may
 * already have their rows. The good rows are then sent again under the same token, which fills only those that do not.
 */
export async function storeBatch(context: WriteContext, batch: Batch): Promise<void> {
  const { table, columns, entries } = batch;
  try {
    await context.viewChecks.check(table, columns, entries);
  } catch (error) {
    const failure =
      failedInView(error) && !isOutage(error) ? viewFailure(table.name, error, false) : notSent(error);
    for (const entry of entries) entry.failure ??= failure;
    return;
  }
  let mayBeStored = false;
  try {
    try {
      return await insertGoodLines(context, batch);
    } catch (error) {
      // A table that cannot deduplicate has the rows by the time that its view fails.
      if (!rowException(error) || (failedInView(error) && !table.deduplicates)) throw error;
    }
    mayBeStored = true;
    await TemporaryTables.use(context, {}, async (temporary) =>
      findFaults(await prepareTrial(context, temporary, table), table.name, columns, entries),
    );
    await insertGoodLines(context, batch);
  } catch (error) {
    const isUnstored = storedNothing(error) && !mayBeStored;
    for (const entry of entries) {
      entry.failure ??= isUnstored ? error : explain(table.name, error);
      if (isUnstored) entry.sent = undefined;
    }
  }
}

function explain(table: string, error: unknown): unknown {
  if (!(error instanceof EngineError)) return error;
  return failedInView(error) ? viewFailure(table, error, true) : unknownOutcome(table, error);
}

async function insertGoodLines(context: WriteContext, { entries, onOverdue, ...rest }: Batch): Promise<void> {
  const block = { ...rest, lines: goodLines(entries) };
  for (const entry of entries.filter(isIncluded)) entry.sent = block;
  if (block.lines.length > 0) await insertOnce(context, block, { onOverdue });
}
