import { GatewayError } from '../../base/error.js';
import type { ViewDefinition } from '../../deploy/schema/view-definition.js';
import { findDatasource } from '../../project/find.js';
import type { BackfillSource } from '../../tables/backfill.js';
import { requireOurs, whyRowsMayBeMissing } from '../../tables/live-tables.js';
import { cloneFlow } from './append.js';
import type { RowChange } from './row-changes.js';

/** Clones the change's tables and views, to be filled from nothing. It refuses what a swap would destroy. */
export async function prepareRecompute(change: RowChange, filledByViews: readonly string[]): Promise<void> {
  const { project, flow, live } = change;
  for (const table of flow.tables) requireOurs(live(table));
  for (const { name, role } of project.pipes.values()) {
    const target = role.type === 'copy' ? findDatasource(project, role.target)?.name : undefined;
    if (target !== undefined && filledByViews.includes(target))
      throw cannotRecompute(target, `the copy pipe "${name}" writes to it too`);
  }
  await refuseDirectRows(change, filledByViews);
  await cloneFlow(change, { joinsLive: false });
}

/** Makes a view from outside the change fill its target's shadow table, from the rows of the view's source. */
export async function sourceOfView(
  { backfill, live }: RowChange,
  view: ViewDefinition,
): Promise<BackfillSource> {
  if (view.localSource === undefined)
    throw cannotRecompute(view.target, `"${view.name}" fills it from another database`);
  const table = requireOurs(live(view.localSource));
  const into = await backfill.addRelay(table);
  await backfill.addView(view, into, backfill.shadow(view.target));
  return { table, into };
}

/** For the views that only share a target with the change, all but `isOwn`: their rows must come out as they were. */
export async function sourcesOfOtherViews(
  change: RowChange,
  isOwn: (view: ViewDefinition) => boolean,
): Promise<BackfillSource[]> {
  const sources: BackfillSource[] = [];
  for (const view of change.flow.incoming.filter((each) => !isOwn(each))) {
    sources.push(await sourceOfView(change, view));
    const reason = whyRowsMayBeMissing(change.live(view.source.table));
    if (reason) throw cannotRecompute(view.target, `"${view.name}" fills it too, and ${reason}`);
  }
  return sources;
}

/** Call it again when writers are held: the first such rows may arrive during the change. */
export async function refuseDirectRows(change: RowChange, filledByViews: readonly string[]): Promise<void> {
  if (filledByViews.length === 0) return;
  const table = (await change.directlyWritten()).find((name) => filledByViews.includes(name));
  if (table !== undefined)
    throw cannotRecompute(table, 'some were sent straight to it. To give them up, truncate it first');
}

export function cannotRecompute(table: string, reason: string): GatewayError {
  return new GatewayError(
    'unsafe_recompute',
    `"${table}" cannot be worked out again without losing rows: ${reason}`,
  );
}
