import { errorAt, isError, warningAt } from '../../project/problem.js';
import type { Problem } from '../../project/project.js';
import { isMergeTree, readEngineClauses } from '../../sql/engine-clauses.js';
import { isParallel } from '../../tables/mark.js';
import { refuseLoss } from '../problems.js';
import type { ExistingTable } from '../schema/catalogue.js';
import type { ViewDefinition } from '../schema/view-definition.js';
import { viewMarks } from './plan-views.js';
import { existingTables, type KeptViews, type PlanInput, tableNamed } from './step.js';

export interface BackfillPlan {
  /** The views that run over all the rows of their source. */
  readonly views: readonly ViewDefinition[];
  /** The targets that start empty. Any other keeps its rows, and gains those of its new views. */
  readonly recomputed: ReadonlySet<string>;
  readonly problems: Problem[];
}

/** Of the views that return as they once were: whether the target is left as it is, or recomputed. */
type Returning = ReadonlyMap<ViewDefinition, 'attach' | 'recompute'>;

/**
 * Which views must run over old rows: those that are new or changed, and all that lie downstream. A view that returns
 * catches up on the rows that it missed only where nothing can be lost by that, whatever the deployment allows.
 */
export function planBackfill(input: PlanInput, kept: KeptViews): BackfillPlan {
  const views = input.views.filter((view) => isReturning(view, input, kept));
  const returning = new Map<ViewDefinition, 'attach' | 'recompute'>(views.map((view) => [view, 'attach']));
  const risksOf = (choice: Returning): number =>
    countRisks(planWith({ ...input, allowDestructive: false }, kept, choice), input);
  for (const view of views)
    if (risksOf(new Map(returning).set(view, 'recompute')) === risksOf(returning))
      returning.set(view, 'recompute');
  const plan = planWith(input, kept, returning);
  for (const view of views.filter((each) => !plan.views.includes(each))) {
    const message = kept.has(view)
      ? `has its query back. "${view.target}" keeps its rows, also those that another query gave`
      : `is attached again. "${view.target}" keeps its rows, and lacks any that came meanwhile`;
    plan.problems.push(warningAt(view.location, `"${view.name}" ${message}.`));
  }
  return plan;
}

/** The ways in which a plan could lose something, judged more strictly than for a change that was asked for. */
function countRisks({ views, recomputed, problems }: BackfillPlan, input: PlanInput): number {
  const readsPartial = (view: ViewDefinition): boolean => {
    const { target, localSource = '' } = view;
    if (!recomputed.has(target) || recomputed.has(localSource) || !mayHaveRows(tableNamed(target, input)))
      return false;
    const isChanging = input.skipped.has(localSource) || Boolean(input.changes.get(localSource)?.length);
    return !sourceOf(view, input)?.mark || input.partial.has(localSource) || isChanging;
  };
  const narrowed = [...recomputed].filter((name) => input.skipped.has(name));
  return problems.filter(isError).length + views.filter(readsPartial).length + narrowed.length;
}

function isReturning(view: ViewDefinition, input: PlanInput, kept: KeptViews): boolean {
  const { source, target, fingerprint } = view.mark;
  if (!tableNamed(target, input)) return false;
  if (input.isReturn && findNeed(view, false, input, kept)) return true;
  if (kept.has(view)) return false;
  const known = input.feeds
    .filter(([from, to]) => from === source && to === target)
    .map(([, , each]) => each);
  if (known.some(Boolean)) return known.includes(fingerprint);
  return known.length > 0 && !viewMarks(input).some((other) => isParallel(view.mark, other));
}

function planWith(input: PlanInput, kept: KeptViews, returning: Returning): BackfillPlan {
  const [added, recomputed, refilled] = [new Set<ViewDefinition>(), new Set<string>(), new Set<string>()];
  const problems: Problem[] = [];
  for (const view of input.views) {
    const isSourceRefilled = refilled.has(view.localSource ?? '');
    const choice = returning.get(view);
    const found =
      choice === 'attach' && !isSourceRefilled ? undefined : findNeed(view, isSourceRefilled, input, kept);
    if (!found) continue;
    // What a returning view wrote before is still there, and must not be added again.
    const need = choice ? 'recompute' : found;
    const obstacle = findObstacle(view, input);
    if (obstacle) {
      if (isSourceRefilled || sourceOf(view, input)?.hasRows) problems.push(cannotBackfill(view, obstacle));
      continue;
    }
    if (need === 'add') added.add(view);
    else recomputed.add(view.target);
    refilled.add(view.target);
  }
  const views = input.views.filter((view) => added.has(view) || recomputed.has(view.target));
  for (const view of views) problems.push(...checkSource(view, recomputed, input));
  for (const name of recomputed) problems.push(...checkTarget(name, input, kept));
  return { views, recomputed, problems };
}

export function sourceOf({ source }: ViewDefinition, input: PlanInput): ExistingTable | undefined {
  return existingTables(input, source.database).get(source.table);
}

function findNeed(
  view: ViewDefinition,
  isSourceRefilled: boolean,
  input: PlanInput,
  kept: KeptViews,
): 'add' | 'recompute' | undefined {
  if (input.tables.find(({ name }) => name === view.target)?.skipBackfill) return undefined;
  const [source, target] = [sourceOf(view, input), tableNamed(view.target, input)];
  const hasOldRows = isSourceRefilled || (source !== undefined && !isNull(source));
  // The rows of a view that is gone would count twice beside those of the view that replaces it.
  const hasFed = input.feeds.some(([from, to]) => from === view.mark.source && to === view.target);
  const replaces =
    hasFed && !input.views.some((other) => kept.has(other) && isParallel(view.mark, other.mark));
  if (!kept.has(view) && !(target && replaces)) return hasOldRows ? 'add' : undefined;
  const { role } = view.pipe;
  if (role.type === 'materialized' && role.alterInPlace) return undefined;
  if (input.forwardQueries.has(view.target) || !(hasOldRows || mayHaveRows(target))) return undefined;
  const isChanged = kept.get(view)?.mark?.fingerprint !== view.mark.fingerprint;
  return isChanged || isSourceRefilled ? 'recompute' : undefined;
}

function findObstacle(view: ViewDefinition, input: PlanInput): string | undefined {
  const [source, target] = [sourceOf(view, input), tableNamed(view.target, input)];
  if (target && !target.mark) return `its target "${target.name}" was not created by pipegate`;
  if (!source || source.mark || isNull(source) || isMergeTree(source.engine)) return undefined;
  return `its source "${source.name}" is not a MergeTree table`;
}

function cannotBackfill({ name, location, target }: ViewDefinition, obstacle: string): Problem {
  return errorAt(location, `cannot backfill "${name}": ${obstacle}. ${skipAdvice(target)}`);
}

function checkSource(view: ViewDefinition, recomputed: ReadonlySet<string>, input: PlanInput): Problem[] {
  const { name, location, target, localSource = '' } = view;
  const source = sourceOf(view, input);
  if (!source || recomputed.has(localSource)) return [];
  const obstacle = findObstacle(view, input);
  if (obstacle) return [cannotBackfill(view, obstacle)];
  const unheld = `stop any program that writes to "${source.name}" other than through the gateway: the backfill of "${name}" could miss its rows`;
  const warnings = source.mark ? [] : [warningAt(location, unheld)];
  const gap = describeGap(source);
  if (!gap) return warnings;
  if (!recomputed.has(target) || !mayHaveRows(tableNamed(target, input)))
    return [...warnings, warningAt(location, `the backfill of "${name}" may be incomplete: ${gap}`)];
  return warnings.concat(refuseLoss(input, location, `recompute "${target}", as ${gap}`, skipAdvice(target)));
}

function describeGap(source: ExistingTable): string | undefined {
  if (isNull(source)) return `"${source.name}" has the Null engine and keeps no rows`;
  return readEngineClauses(source.engine).has('TTL') ? `rows of "${source.name}" expire` : undefined;
}

/** Recomputing keeps only what the target's views give today. */
function checkTarget(name: string, input: PlanInput, kept: KeptViews): Problem[] {
  const table = input.tables.find((each) => each.name === name);
  if (!table || !mayHaveRows(tableNamed(name, input))) return [];
  const sources = input.views
    .filter(({ target }) => target === name)
    .flatMap((view) => {
      const before = kept.get(view)?.mark;
      const former = before?.pipegate === 'view' ? before.source : '';
      // A view may be given another source, if the former one still has the rows that it saw.
      const table = existingTables(input, input.database).get(former.slice(input.database.length + 1));
      return [view.mark.source, table && describeGap(table) ? '' : former];
    });
  const [gone] = input.feeds.find(([from, to]) => to === name && !sources.includes(from)) ?? [];
  const origin = input.directlyWritten.has(name)
    ? 'events, files or copies'
    : gone && `a removed view of "${gone}"`;
  const action = `recompute "${name}", as it may hold rows from ${origin}`;
  return origin ? refuseLoss(input, table.location, action, skipAdvice(name)) : [];
}

function skipAdvice(target: string): string {
  return `To keep the rows of "${target}" and compute only new ones, add BACKFILL skip to its datafile.`;
}

/** A Null table counts as having rows, since the tables downstream of it may. */
function mayHaveRows(table: ExistingTable | undefined): boolean {
  return table !== undefined && (table.hasRows || isNull(table));
}

function isNull({ engine }: ExistingTable): boolean {
  return /^Null\b/.test(engine);
}
