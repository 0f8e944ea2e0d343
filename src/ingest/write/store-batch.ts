import type { Engine } from '../../engine/engine.js';
import { EngineError } from '../../engine/engine-error.js';
import { TemporaryTables } from '../../tables/temporary-tables.js';
import { findFaults, type Share } from './find-faults.js';
import { type Block, insertOnce } from './insert-once.js';
import { prepareTrial } from './trial-tables.js';
import {
  complaintAboutRows,
  failedInView,
  hasTooManyPartitions,
  storedNothing,
  unknownOutcome,
  viewFailure,
} from './write-error.js';

export interface WriteContext {
  readonly engine: Engine;
  readonly retryMs: number;
}

type Batch = Omit<Block, 'lines'> & { readonly shares: readonly Share[] };

/**
 * Stores the shares in one insert, and records in each what became of it. It never rejects.
 *
 * When ClickHouse refuses the insert, some partitions and views may already have their rows. The good rows
 * are then sent again under the same token, which fills only those that do not.
 */
export async function storeBatch(context: WriteContext, batch: Batch): Promise<void> {
  const { table, shares } = batch;
  let mayBeStored = false;
  try {
    try {
      return await insertGoodLines(context, batch);
    } catch (error) {
      if (!complaintAboutRows(error) || (failedInView(error) && shares.length === 1)) throw error;
      // A table that cannot deduplicate has the rows by the time that its view fails.
      if (failedInView(error) && !table.deduplicates) throw error;
    }
    mayBeStored = true;
    for (const share of shares) share.lines = singleLines(share.lines);
    await markFaults(context, batch);
    await insertGoodLines(context, batch);
  } catch (error) {
    for (const share of shares) share.failure ??= explain(table.name, error, mayBeStored);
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

function markFaults(context: WriteContext, { table, columns, shares }: Batch): Promise<void> {
  return TemporaryTables.use(context, {}, async (temporary) =>
    findFaults(await prepareTrial(temporary, table, columns), table.name, shares),
  );
}

async function insertGoodLines(context: WriteContext, { shares, ...block }: Batch): Promise<void> {
  const lines = shares.flatMap(({ lines, refused, failure }) => {
    if (failure) return [];
    return refused.size === 0 ? lines : lines.filter((_, at) => !refused.has(at));
  });
  if (lines.length > 0) await insertInHalves(context, { ...block, lines });
}

/** ClickHouse counts a block's partitions before it writes any, so the halves can take new tokens. */
async function insertInHalves(context: WriteContext, block: Block): Promise<void> {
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
    // Other rows would be halved at other places, so what is stored by now must not be sent again.
    throw explain(block.table.name, error, true);
  }
}
