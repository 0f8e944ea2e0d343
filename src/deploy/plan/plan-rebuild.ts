import { errorAt, warningAt } from '../../project/problem.js';
import type { Problem } from '../../project/project.js';
import type { TableName } from '../../sql/quote.js';
import { refuseLoss } from '../problems.js';
import type { TableDefinition } from '../schema/table-definition.js';
import type { ViewDefinition } from '../schema/view-definition.js';
import { accountsFor, type ForwardQuery } from './forward-query.js';
import { type BackfillPlan, planBackfill, sourceOf } from './plan-backfill.js';
import type { KeptViews, PlanInput } from './step.js';
import { tableNamed } from './step.js';
import type { TableChange } from './table-change.js';

/** Shadow tables, which are filled and then take the place of the real ones. */
export interface Rebuild {
  readonly tables: readonly RebuiltTable[];
  /** In the order in which they are read. */
  readonly sources: readonly RebuildSource[];
  /** They run over all rows, between the new tables. */
  readonly views: readonly ViewDefinition[];
}

export interface RebuiltTable {
  readonly table: TableDefinition;
  readonly description: string;
  readonly isRecomputed: boolean;
}

/** A real table whose rows, old and arriving, go to its shadow table or to views. */
export interface RebuildSource {
  readonly place: TableName;
  /** What the project says of it, if it is ours. */
  readonly definition?: TableDefinition;
  readonly forwardQuery?: ForwardQuery;
  /** Otherwise its rows only pass through to views. */
  readonly isRebuilt: boolean;
}

export function planRebuild(input: PlanInput, kept: KeptViews): { rebuild: Rebuild; problems: Problem[] } {
  if (input.swapped) {
    const problems = input.tables
      .filter(({ name }) => isReshaped(name, input))
      .map(({ name, location }) => errorAt(location, `"${name}" needs a rebuild that was not made`));
    return { rebuild: { tables: [], sources: [], views: [] }, problems };
  }
  const backfill = planBackfill(input, kept);
  const tables = input.tables
    .filter(({ name }) => needsRebuild(name, backfill, input))
    .map((table) => ({
      table,
      description: describeRebuild(table.name, backfill, input),
      isRecomputed: backfill.recomputed.has(table.name),
    }));
  const isRebuilt = (name: string | undefined): boolean => tables.some(({ table }) => table.name === name);
  const views = backfill.views.filter((view) => isRebuilt(view.localSource) || sourceOf(view, input));
  const losses = input.tables.flatMap((table) => findLosses(table, backfill, input));
  for (const [name, changes] of input.skipped) {
    for (const { location, description } of changes) {
      const action = `${description} in "${name}"`;
      if (isRebuilt(name)) losses.push(...refuseLoss(input, location, action));
      else losses.push(warningAt(location, `did not ${action}: start-up loses no data`));
    }
  }
  return {
    rebuild: { tables, views, sources: joinedFirst(findSources(tables, views, input), views) },
    problems: [...backfill.problems, ...losses],
  };
}

function changesOf(name: string, { changes }: PlanInput): readonly TableChange[] {
  return changes.get(name) ?? [];
}

function isReshaped(name: string, input: PlanInput): boolean {
  return input.forwardQueries.has(name) || changesOf(name, input).some(({ method }) => method === 'rebuild');
}

function needsRebuild(name: string, { views }: BackfillPlan, input: PlanInput): boolean {
  if (isReshaped(name, input) || views.some(({ target }) => target === name)) return true;
  // A backfill needs the tables that it joins in their new form, before the real ones may change.
  const isJoined = views.some(({ reads, localSource }) => name !== localSource && reads.includes(name));
  return isJoined && (!tableNamed(name, input) || changesOf(name, input).length > 0);
}

function describeRebuild(name: string, { views, recomputed }: BackfillPlan, input: PlanInput): string {
  const fillers = views.filter(({ target }) => target === name).map((view) => `"${view.name}"`);
  const reasons = changesOf(name, input).map(({ description }) => description);
  if (input.forwardQueries.has(name)) reasons.push('pass its rows through FORWARD_QUERY');
  if (fillers.length > 0)
    reasons.push(`${recomputed.has(name) ? 'recompute' : 'backfill'} it with ${fillers.join(' and ')}`);
  const action = `${tableNamed(name, input) ? 'rebuild' : 'create'} table "${name}"`;
  return reasons.length > 0 ? `${action}: ${reasons.join(', ')}` : action;
}

function findLosses({ name }: TableDefinition, { recomputed }: BackfillPlan, input: PlanInput): Problem[] {
  return changesOf(name, input)
    .filter(({ loss }) => loss !== undefined && !(loss === 'values' && recomputed.has(name)))
    .filter((change) => !accountsFor(input.forwardQueries.get(name), change))
    .flatMap(({ location, description }) => refuseLoss(input, location, `${description} in "${name}"`));
}

function findSources(
  tables: readonly RebuiltTable[],
  views: readonly ViewDefinition[],
  input: PlanInput,
): RebuildSource[] {
  const { database } = input;
  const carried = tables
    .filter(({ table, isRecomputed }) => !isRecomputed && tableNamed(table.name, input))
    .map(({ table }) => ({
      place: { database, table: table.name },
      definition: table,
      forwardQuery: input.forwardQueries.get(table.name),
      isRebuilt: true,
    }));
  const passing = views
    .filter(({ localSource }) => !tables.some(({ table }) => table.name === localSource))
    .map((view) => {
      const isOurs = sourceOf(view, input)?.mark !== undefined;
      const definition = input.tables.find(({ name }) => isOurs && name === view.localSource);
      return [view.mark.source, { place: view.source, definition, isRebuilt: false }] as const;
    });
  return [...carried, ...new Map(passing).values()];
}

/** A view must find the tables that it joins filled, so what leads to those is read first. */
function joinedFirst(sources: readonly RebuildSource[], views: readonly ViewDefinition[]): RebuildSource[] {
  const ordered = new Set<RebuildSource>();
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
