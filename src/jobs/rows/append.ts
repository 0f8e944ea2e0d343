import { isMergeTree } from '../../sql/engine-clauses.js';
import type { TableName } from '../../sql/quote.js';
import { identifier, quoted } from '../../sql/quote.js';
import { insertSelect } from '../../tables/insert-select.js';
import { isOurs, isStored, readColumns } from '../../tables/live-tables.js';
import { UNSORTED } from '../../tables/temporary-tables.js';
import type { RowChange } from './row-changes.js';

/** Writes new rows to an empty table that has the columns of a datasource. If it throws, nothing changes. */
export type Fill = (staging: TableName) => Promise<void>;

/**
 * Adds the rows that `fill` writes to a table and its views, or none of them. They pass through clones of the
 * views first, and the finished parts are then attached to the live tables.
 */
export async function appendAtOnce(change: RowChange, jobId: string, fill: Fill): Promise<void> {
  const { flow, backfill, live } = change;
  const [table = ''] = flow.tables;
  if (!takesParts(change)) return appendByInsert(change, live(table), fill);
  await cloneFlow(change, { joinsLive: true });
  await fill(backfill.shadow(table));
  await change.attach(jobId);
}

/** Gives each table of the flow a shadow table, and clones the views between them. */
export async function cloneFlow(
  { flow, backfill }: RowChange,
  options: { joinsLive: boolean },
): Promise<void> {
  for (const table of flow.tables) await backfill.addShadow(table);
  for (const view of flow.inner)
    await backfill.addView(view, backfill.shadow(view.source.table), backfill.shadow(view.target), options);
}

/** Attached parts fire no view, so every view on the way must be one of the project's. */
function takesParts({ flow, temporary, live }: RowChange): boolean {
  if (!temporary.engine.capabilities.supportsAttachingEqualParts) return false;
  return flow.tables.map(live).every((each) => {
    const known = flow.inner.filter(({ localSource }) => localSource === each.table);
    const isPlain = isMergeTree(each.engine) || each.engine === 'Null';
    return isOurs(each) && isPlain && each.views.length === known.length;
  });
}

/** A failure of `fill` stores nothing. One of the last insert, as of a view that throws, can leave some rows. */
async function appendByInsert({ temporary, insert }: RowChange, into: TableName, fill: Fill): Promise<void> {
  const { engine } = temporary;
  const stored = (await readColumns(engine, into)).filter(isStored);
  const definitions = stored.map(
    (each) => `${identifier(each.name)} ${each.type} ${each.defaultKind} ${each.defaultExpression}`,
  );
  const staging = await temporary.create('new', definitions, UNSORTED);
  await fill(staging);
  const columns = stored.map(({ name }) => name);
  await insert(await insertSelect(engine, { into, intoColumns: stored, from: quoted(staging), columns }));
}
