import { GatewayError } from '../../base/error.js';
import type { ViewDefinition } from '../../deploy/schema/view-definition.js';
import { findDatasource } from '../../project/find.js';
import { findForgetting } from '../../tables/live-tables.js';
import type { Pouring } from './draft.js';
import type { Change } from './row-changes.js';

/** Rows of a live table that belong in the draft, both those it has now and those that arrive until the swap. */
export type Feed = Omit<Pouring, 'from'> & {
  /** Holds for the rows that arrive, in place of `where`. */
  readonly laterWhere?: string;
};

/** Gives the change's tables their twins and the views between them. Refuses what a swap would destroy. */
export async function draftAnew(change: Change, filledByViews: readonly string[]): Promise<void> {
  const { project, flow, draft } = change;
  for (const table of flow.tables) draft.live.own(table);
  for (const { name, role } of project.pipes.values()) {
    const target = role.type === 'copy' ? findDatasource(project, role.target)?.name : undefined;
    if (target !== undefined && filledByViews.includes(target))
      throw cannotRecompute(target, `the copy pipe "${name}" writes to it too`);
  }
  await refuseDirectRows(change, filledByViews);
  await draft.addTwins(flow.tables);
  for (const view of flow.inner)
    await draft.addView(view, draft.twin(view.source.table), { joined: flow.tables });
}

/** Call it again when writers are held: the first such rows may arrive during the change. */
export async function refuseDirectRows(change: Change, filledByViews: readonly string[]): Promise<void> {
  if (filledByViews.length === 0) return;
  const table = (await change.directlyWritten()).find((name) => filledByViews.includes(name));
  if (table !== undefined)
    throw cannotRecompute(table, 'some were sent straight to it. To give them up, truncate it first');
}

/** What a view from outside the change has put in its target, worked out again from the view's source. */
export async function feedOf({ flow, draft }: Change, view: ViewDefinition): Promise<Feed> {
  const table = view.localSource;
  if (table === undefined)
    throw cannotRecompute(view.target, `"${view.name}" fills it from another database`);
  draft.live.own(table);
  const to = await draft.createBare(table, 'Null');
  await draft.addView(view, to, { joined: flow.tables });
  return { table, to };
}

/** For the views that only share a target with the change: their rows must come out as they were. */
export async function feedsOfOthers(change: Change, views: readonly ViewDefinition[]): Promise<Feed[]> {
  const feeds: Feed[] = [];
  for (const view of views) {
    const feed = await feedOf(change, view);
    const reason = findForgetting(change.draft.live.get(feed.table));
    if (reason) throw cannotRecompute(view.target, `"${view.name}" fills it too, and ${reason}`);
    feeds.push(feed);
  }
  return feeds;
}

/**
 * Pours what the feeds' tables hold now while writers go on, and returns the step that pours what arrived
 * since. Each row is on exactly one side of the snapshot, because no write is under way when it is taken.
 */
export async function pourFeeds(
  { draft, hold }: Change,
  feeds: readonly Feed[],
  onProgress?: (share: number) => void,
): Promise<() => Promise<void>> {
  const arrivals: Pouring[] = [];
  for (const [index, feed] of feeds.entries()) {
    const { earlier, later } = await hold([feed.table], () => draft.snapshot(feed.table));
    await draft.pourGradually({ ...feed, from: earlier }, (share) =>
      onProgress?.((index + share) / feeds.length),
    );
    arrivals.push({ ...feed, from: later, where: feed.laterWhere ?? feed.where });
  }
  return async () => {
    for (const arrival of arrivals) await draft.pour(arrival);
  };
}

export function cannotRecompute(table: string, reason: string): GatewayError {
  return new GatewayError(
    'unsafe_recompute',
    `"${table}" cannot be worked out again without losing rows: ${reason}`,
  );
}
