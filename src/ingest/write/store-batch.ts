import type { Engine } from '../../engine/engine.js';
import { EngineError } from '../../engine/engine-error.js';
import { TemporaryTables } from '../../tables/temporary-tables.js';
import { type BatchEntry, findFaults } from './find-faults.js';
import { type InsertBlock, insertOnce } from './insert-once.js';
import { prepareTrial } from './trial-tables.js';
import {
  failedInView,
  hasTooManyPartitions,
  rowException,
  storedNothing,
  unknownOutcome,
  viewFailure,
} from './write-error.js';

export interface WriteContext {
  readonly engine: Engine;
  readonly retryMs: number;
}

type Batch = Omit<InsertBlock, 'lines'> & { readonly entries: readonly BatchEntry[] };

/**
 * Stores the entries in one insert, and records the outcome in each. It never rejects.
 *
 * When ClickHouse refuses the insert, some partitions and views may already have their rows. The good rows
 * are then sent again under the same token, which fills only those that do not.
 */
export async function storeBatch(context: WriteContext, batch: Batch): Promise<void> {
  const { table, entries } = batch;
  let mayBeStored = false;
  try {
    try {
      return await insertGoodLines(context, batch);
    } catch (error) {
      if (!rowException(error) || (failedInView(error) && entries.length === 1)) throw error;
      // A table that cannot deduplicate has the rows by the time that its view fails.
      if (failedInView(error) && !table.deduplicates) throw error;
    }
    mayBeStored = true;
    for (const entry of entries) entry.lines = singleLines(entry.lines);
    await markFaults(context, batch);
    await insertGoodLines(context, batch);
  } catch (error) {
    for (const entry of entries) entry.failure ??= explain(table.name, error, mayBeStored);
  }
}

function singleLines(lines: readonly string[]): string[] {
  return lines.flatMap((several) => several.split('\n'));
}

function explain(table: string, error: unknown, mayBeStored: boolean): unknown {
  if (failedInView(error)) return viewFailure(table, error);
  if (!(error instanceof EngineError) || (storedNothing(error) && !mayBeStored)) return error;
  return unknownOutcome(table, error);
}

function markFaults(context: WriteContext, { table, columns, entries }: Batch): Promise<void> {
  return TemporaryTables.use(context, {}, async (temporary) =>
    findFaults(await prepareTrial(temporary, table, columns), table.name, entries),
  );
}

async function insertGoodLines(context: WriteContext, { entries, ...block }: Batch): Promise<void> {
  const lines = entries.flatMap(({ lines, refused, failure }) => {
    if (failure) return [];
    return refused.size === 0 ? lines : lines.filter((_, at) => !refused.has(at));
  });
  if (lines.length > 0) await insertInHalves(context, { ...block, lines });
}

/** ClickHouse counts a block's partitions before it writes any, so the halves can take new tokens. */
async function insertInHalves(context: WriteContext, block: InsertBlock): Promise<void> {
  try {
    return await insertOnce(context.engine, block, context.retryMs);
  } catch (error) {
    if (!hasTooManyPartitions(error) || failedInView(error)) throw error;
  }
  const lines = singleLines(block.lines);
  const middle = lines.length >> 1;
  try {
    await insertInHalves(context, { ...block, lines: lines.slice(0, middle), token: `${block.token}<` });
    await insertInHalves(context, { ...block, lines: lines.slice(middle), token: `${block.token}>` });
  } catch (error) {
    // Some halves may be stored. A retry with fewer rows would split elsewhere, and so store them twice.
    throw explain(block.table.name, error, true);
  }
}
