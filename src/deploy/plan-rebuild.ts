import type { Problem } from '../project/project.js';
import { accountsFor, type ForwardQuery } from './forward-query.js';
import type { TablePlace } from './leftmost-table.js';
import { type Backfill, planBackfill, sourceOf } from './plan-backfill.js';
import { errorAt, refuseLoss } from './problems.js';
import { existingTables, type KeptViews, type Situation } from './step.js';
import type { TableChange } from './table-change.js';
import type { TableDefinition } from './table-definition.js';
import type { ViewDefinition } from './view-definition.js';

/** New tables that are filled out of sight, and then take the place of the real ones. */
export interface Rebuild {
  readonly tables: readonly RebuiltTable[];
  /** In the order in which they are read. */
  readonly sources: readonly Source[];
  /** They run over all rows, between the new tables. */
  readonly views: readonly ViewDefinition[];
}

export interface RebuiltTable {
  readonly table: TableDefinition;
  readonly description: string;
  readonly isRecomputed: boolean;
}

/** A real table whose rows, old and arriving, go to its successor or to views. */
export interface Source {
  readonly place: TablePlace;
  /** What the project says of it, if it is ours. */
  readonly definition?: TableDefinition;
  readonly forwardQuery?: ForwardQuery;
  /** Otherwise its rows only pass through to views. */
  readonly isRebuilt: boolean;
}

export function planRebuild(
  situation: Situation,
  kept: KeptViews,
): { rebuild: Rebuild; problems: Problem[] } {
  if (situation.swapped) {
    const problems = situation.tables
      .filter(({ name }) => isReshaped(name, situation))
      .map(({ name, location }) => errorAt(location, `"${name}" needs a rebuild that was not made`));
    return { rebuild: { tables: [], sources: [], views: [] }, problems };
  }
  const backfill = planBackfill(situation, kept);
  const tables = situation.tables
    .filter(({ name }) => needsRebuild(name, backfill, situation))
    .map((table) => ({
      table,
      description: describeRebuild(table.name, backfill, situation),
      isRecomputed: backfill.recomputed.has(table.name),
    }));
  const isRebuilt = (name: string | undefined): boolean => tables.some(({ table }) => table.name === name);
  const views = backfill.views.filter((view) => isRebuilt(view.localSource) || sourceOf(view, situation));
  const losses = situation.tables.flatMap((table) => findLosses(table, backfill, situation));
  return {
    rebuild: { tables, views, sources: joinedFirst(findSources(tables, views, situation), views) },
    problems: [...backfill.problems, ...losses],
  };
}

function changesOf(name: string, { changes }: Situation): readonly TableChange[] {
  return changes.get(name) ?? [];
}

function isReshaped(name: string, situation: Situation): boolean {
  return (
    situation.forwardQueries.has(name) ||
    changesOf(name, situation).some(({ method }) => method === 'rebuild')
  );
}

function exists(name: string, situation: Situation): boolean {
  const found = existingTables(situation, situation.database).get(name);
  return found !== undefined && found.mark?.pipegate !== 'view';
}

function needsRebuild(name: string, { views }: Backfill, situation: Situation): boolean {
  if (isReshaped(name, situation) || views.some(({ target }) => target === name)) return true;
  // A backfill needs the tables that it joins in their new form, before the real ones may change.
  const isJoined = views.some(({ reads, localSource }) => name !== localSource && reads.includes(name));
  return isJoined && (!exists(name, situation) || changesOf(name, situation).length > 0);
}

function describeRebuild(name: string, { views, recomputed }: Backfill, situation: Situation): string {
  const fillers = views.filter(({ target }) => target === name).map((view) => `"${view.name}"`);
  const reasons = [
    ...changesOf(name, situation).map(({ description }) => description),
    ...(situation.forwardQueries.has(name) ? ['pass its rows through FORWARD_QUERY'] : []),
    ...(fillers.length > 0
      ? [`${recomputed.has(name) ? 'recompute' : 'backfill'} it with ${fillers.join(' and ')}`]
      : []),
  ];
  const action = `${exists(name, situation) ? 'rebuild' : 'create'} table "${name}"`;
  return reasons.length > 0 ? `${action}: ${reasons.join(', ')}` : action;
}

function findLosses({ name }: TableDefinition, { recomputed }: Backfill, situation: Situation): Problem[] {
  return changesOf(name, situation)
    .filter(({ loss }) => loss !== undefined && !(loss === 'values' && recomputed.has(name)))
    .filter((change) => !accountsFor(situation.forwardQueries.get(name), change))
    .flatMap(({ location, description }) => refuseLoss(situation, location, `${description} in "${name}"`));
}

function findSources(
  tables: readonly RebuiltTable[],
  views: readonly ViewDefinition[],
  situation: Situation,
): Source[] {
  const { database } = situation;
  const carried = tables
    .filter(({ table, isRecomputed }) => !isRecomputed && exists(table.name, situation))
    .map(({ table }) => ({
      place: { database, table: table.name },
      definition: table,
      forwardQuery: situation.forwardQueries.get(table.name),
      isRebuilt: true,
    }));
  const passing = views
    .filter(({ localSource }) => !tables.some(({ table }) => table.name === localSource))
    .map((view) => {
      const isOurs = sourceOf(view, situation)?.mark !== undefined;
      const definition = situation.tables.find(({ name }) => isOurs && name === view.localSource);
      return [view.mark.source, { place: view.source, definition, isRebuilt: false }] as const;
    });
  return [...carried, ...new Map(passing).values()];
}

/** A view must find the tables that it joins filled, so what leads to those is read first. */
function joinedFirst(sources: readonly Source[], views: readonly ViewDefinition[]): Source[] {
  const ordered = new Set<Source>();
  const seen = new Set<string>();
  const fill = (name: string): void => {
    if (seen.has(name)) return;
    seen.add(name);
    for (const view of views) if (view.target === name) fill(view.source.table);
    const downstream = new Set([name]);
    for (const reached of downstream) {
      for (const view of views.filter(({ source }) => source.table === reached)) {
        downstream.add(view.target);
        for (const joined of view.reads) if (!downstream.has(joined)) fill(joined);
      }
    }
    for (const source of sources) if (source.place.table === name) ordered.add(source);
  };
  for (const { place } of sources) fill(place.table);
  return [...ordered];
}
