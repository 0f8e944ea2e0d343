import { isMergeTree } from '../../deploy/schema/catalogue.js';
import { identifier } from '../../sql/quote.js';
import { isOurs } from '../../tables/live-tables.js';
import { quoted, type StagingTable } from '../../tables/temporary-tables.js';
import type { Change } from './row-changes.js';

/**
 * Adds the rows that `fill` writes to a table and its views, or none of them. They pass through twins of the
 * views first, and the finished parts are then attached to the live tables.
 */
export async function appendAtOnce(
  change: Change,
  fill: (staging: StagingTable) => Promise<void>,
): Promise<void> {
  const { flow, draft } = change;
  const [table = ''] = flow.tables;
  if (!takesParts(change)) return appendByInsert(change, table, fill);
  await draft.addTwins(flow.tables);
  for (const view of flow.inner) await draft.addView(view, draft.twin(view.source.table));
  await fill(draft.twin(table));
  const storing = flow.tables.filter((name) => draft.live.get(name).engine !== 'Null');
  await change.add(
    storing.map(
      (name) => `ALTER TABLE ${draft.place(name)} ATTACH PARTITION ALL FROM ${quoted(draft.twin(name))}`,
    ),
  );
}

/** Attached parts fire no view, so every view on the way must be one of the project's. */
function takesParts({ flow, draft }: Change): boolean {
  // A replicated table would drop a part that equals one which it was given before.
  if (draft.isReplicated) return false;
  return flow.tables.every((name) => {
    const live = draft.live.get(name);
    const known = flow.inner.filter(({ localSource }) => localSource === name);
    return (
      isOurs(live) &&
      (isMergeTree(live.engine) || live.engine === 'Null') &&
      live.views.length === known.length
    );
  });
}

/** A failure of `fill` stores nothing. One of the last insert, as of a view that throws, can leave some rows. */
async function appendByInsert(
  { draft, add }: Change,
  table: string,
  fill: (staging: StagingTable) => Promise<void>,
): Promise<void> {
  const staging = await draft.createBare(table, 'MergeTree ORDER BY tuple()');
  await fill(staging);
  const columns = (await draft.columns(table)).map(({ name }) => identifier(name)).join(', ');
  await add([`INSERT INTO ${draft.place(table)} (${columns}) SELECT ${columns} FROM ${quoted(staging)}`]);
}
