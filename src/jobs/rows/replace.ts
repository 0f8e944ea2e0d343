import { wrongResourceType } from '../../base/error.js';
import { KeyGenerations } from '../../ingest/keys/key-generations.js';
import type { Datasource } from '../../project/project.js';
import { isMergeTree } from '../../sql/engine-clauses.js';
import { identifier, literal, quoted } from '../../sql/quote.js';
import { insertSelect } from '../../tables/insert-select.js';
import { readColumns, whyRowsMayBeMissing } from '../../tables/live-tables.js';
import type { JobParts } from '../parts.js';
import type { Fill } from './append.js';
import type { Condition } from './condition.js';
import { cannotRecompute, prepareRecompute, refuseDirectRows, sourcesOfOtherViews } from './recompute.js';
import type { RowChange } from './row-changes.js';
import { changeRows } from './row-changes.js';

export interface ReplaceRequest {
  /**
   * From `guardCondition`. Only the rows that meet it are replaced, in the partitions that the new rows touch.
   * New rows that do not meet it are dropped.
   */
  readonly condition?: Condition;
  readonly signal?: AbortSignal;
  readonly fill: Fill;
}

/**
 * Replaces a datasource's rows, recomputes its materialized views, and invalidates the result cache. The caller checks
 * `changeableDatasource` first, and records the operation.
 */
export function replaceRows(
  parts: JobParts,
  { name }: Pick<Datasource, 'name'>,
  { condition, signal, fill }: ReplaceRequest,
): Promise<void> {
  return changeRows(parts, name, signal, async (change) => {
    const { flow, backfill } = change;
    const downstream = flow.tables.slice(1);
    await prepareRecompute(change, downstream);
    const others = await sourcesOfOtherViews(change, ({ target }) => target === name);
    await (condition ? replaceSome(change, name, condition, fill) : fill(backfill.shadow(name)));
    await backfill.start(others);
    await change.swap(
      () => refuseDirectRows(change, downstream).then(change.recordDirectWrite),
      condition ? undefined : () => new KeyGenerations(parts.engine).forgetAll([name]),
    );
  });
}

async function replaceSome(
  change: RowChange,
  table: string,
  { guardedSql }: Condition,
  fill: Fill,
): Promise<void> {
  const { flow, temporary, backfill } = change;
  const live = change.live(table);
  if (!isMergeTree(live.engine))
    throw wrongResourceType(
      `A replace by condition needs a MergeTree-family table, and "${table}" is ${live.engine}`,
    );
  const [, target] = flow.tables;
  const reason = whyRowsMayBeMissing(live);
  if (target !== undefined && reason) throw cannotRecompute(target, reason);

  const staging = await temporary.clone('new', live);
  const from = `${quoted(staging)} AS ${identifier(table)} WHERE ${guardedSql}`;

  const findTouched = (): Promise<{ ids: string[] }[]> =>
    temporary.read(`SELECT (SELECT groupUniqArray(_partition_id) FROM ${from}) AS ids`);
  // A faulty condition fails here, before the rows are sent.
  await findTouched();
  await fill(staging);
  const touched = ((await findTouched())[0]?.ids ?? []).map(literal).join(', ');
  const where = `NOT (ifNull(${guardedSql}, 0) AND has([${touched}], _partition_id))`;
  const into = backfill.shadow(table);
  await backfill.start([{ table: live, into, where, laterWhere: where }]);
  const columns = (await readColumns(temporary.engine, staging)).map(({ name }) => name);
  await temporary.run(await insertSelect(temporary.engine, { into, from, columns, inOrder: true }));
}
