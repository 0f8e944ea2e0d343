import { GatewayError } from '../../base/error.js';
import { isMergeTree } from '../../deploy/schema/catalogue.js';
import type { Datasource } from '../../project/project.js';
import { literal } from '../../sql/quote.js';
import { findForgetting } from '../../tables/live-tables.js';
import type { StagingTable } from '../../tables/temporary-tables.js';
import type { Condition } from './condition.js';
import { cannotRecompute, draftAnew, feedsOfOthers, pourFeeds, refuseDirectRows } from './recompute.js';
import type { Change, Drafts } from './row-changes.js';

export interface Replacement {
  /**
   * From `guardCondition`. Only the rows that meet it are replaced, in the partitions that the new rows touch.
   * New rows that do not meet it are dropped.
   */
  readonly condition?: Condition;
  readonly signal?: AbortSignal;
  /** Writes the new rows to an empty table that has the datasource's definition. If it throws, nothing changes. */
  readonly fill: (staging: StagingTable) => Promise<void>;
}

/** Replaces a datasource's rows, and works out again what its materialized views hold. */
export class Replacer {
  constructor(private readonly drafts: Drafts) {}

  /** It tells the result cache. The caller calls `refuseFilteredToken` first, and records the operation. */
  replace({ name }: Pick<Datasource, 'name'>, { condition, signal, fill }: Replacement): Promise<void> {
    return this.drafts.change(name, signal, async (change) => {
      const { flow, draft } = change;
      const downstream = flow.tables.slice(1);
      await draftAnew(change, downstream);
      const others = await feedsOfOthers(
        change,
        flow.incoming.filter(({ target }) => target !== name),
      );
      const catchUpOwn = condition
        ? await replaceSome(change, name, condition, fill)
        : await fill(draft.twin(name)).then(() => undefined);
      const catchUpOthers = await pourFeeds(change, others);
      await change.swap(async () => {
        await refuseDirectRows(change, downstream);
        await catchUpOwn?.();
        await catchUpOthers();
        await change.recordDirectWrite();
      });
    });
  }
}

async function replaceSome(
  change: Change,
  table: string,
  { guardedSql }: Condition,
  fill: Replacement['fill'],
): Promise<() => Promise<void>> {
  const { draft, flow } = change;
  const live = draft.live.get(table);
  if (!isMergeTree(live.engine))
    throw new GatewayError(
      'wrong_resource_type',
      `A replace by condition needs a MergeTree-family table, and "${table}" is ${live.engine}`,
    );
  const [, target] = flow.tables;
  const forgetting = findForgetting(live);
  if (target !== undefined && forgetting) throw cannotRecompute(target, forgetting);

  const [from, to] = [await draft.createLike(table), draft.twin(table)];
  // A faulty condition fails here, before the rows are sent.
  await draft.partitionsOf(table, from, guardedSql);
  await fill(from);
  const touched = (await draft.partitionsOf(table, from, guardedSql)).map(literal);
  const where = `NOT (ifNull(${guardedSql}, 0) AND has([${touched.join(', ')}], _partition_id))`;
  const catchUp = await pourFeeds(change, [{ table, to, where }]);
  await draft.pour({ table, from, to, where: guardedSql });
  return catchUp;
}
