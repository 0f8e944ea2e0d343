import type { Problem } from '../project/project.js';
import { type ExistingTable, isMergeTree } from './catalogue.js';
import { readEngineClauses } from './engine-clauses.js';
import { errorAt, refuseLoss, warningAt } from './problems.js';
import { existingTables, type KeptViews, type Situation } from './step.js';
import type { ViewDefinition } from './view-definition.js';

export interface Backfill {
  /** The views that run over all the rows of their source. */
  readonly views: readonly ViewDefinition[];
  /** The targets that start empty. Any other keeps its rows, and gains those of its new views. */
  readonly recomputed: ReadonlySet<string>;
  readonly problems: Problem[];
}

/** Which views must run over old rows: those that are new or changed, and all that lie downstream. */
export function planBackfill(situation: Situation, kept: KeptViews): Backfill {
  const [added, recomputed, refilled] = [new Set<ViewDefinition>(), new Set<string>(), new Set<string>()];
  const problems: Problem[] = [];
  for (const view of situation.views) {
    const isSourceRefilled = refilled.has(view.localSource ?? '');
    const need = findNeed(view, isSourceRefilled, situation, kept);
    if (!need) continue;
    const obstacle = findObstacle(view, situation);
    if (obstacle) {
      if (isSourceRefilled || sourceOf(view, situation)?.hasRows)
        problems.push(cannotBackfill(view, obstacle));
      continue;
    }
    if (need === 'add') added.add(view);
    else recomputed.add(view.target);
    refilled.add(view.target);
  }
  const views = situation.views.filter((view) => added.has(view) || recomputed.has(view.target));
  for (const view of views) problems.push(...checkSource(view, recomputed, situation));
  for (const name of recomputed) problems.push(...checkTarget(name, situation, kept));
  return { views, recomputed, problems };
}

export function sourceOf({ source }: ViewDefinition, situation: Situation): ExistingTable | undefined {
  return existingTables(situation, source.database).get(source.table);
}

function targetOf(name: string, situation: Situation): ExistingTable | undefined {
  const found = existingTables(situation, situation.database).get(name);
  return found?.mark?.pipegate === 'view' ? undefined : found;
}

function findNeed(
  view: ViewDefinition,
  isSourceRefilled: boolean,
  situation: Situation,
  kept: KeptViews,
): 'add' | 'recompute' | undefined {
  if (situation.tables.find(({ name }) => name === view.target)?.skipBackfill) return undefined;
  const [source, target] = [sourceOf(view, situation), targetOf(view.target, situation)];
  const hasOldRows = isSourceRefilled || (source !== undefined && !isNull(source));
  // The rows of a view that is gone would count twice beside those of its successor.
  const hasFed = situation.feeds.some(([from, to]) => from === view.mark.source && to === view.target);
  const replaces = hasFed && !situation.views.some((other) => kept.has(other) && isParallel(view, other));
  if (!kept.has(view) && !(target && replaces)) return hasOldRows ? 'add' : undefined;
  const { role } = view.pipe;
  if (role.type === 'materialized' && role.alterInPlace) return undefined;
  if (situation.forwardQueries.has(view.target) || !(hasOldRows || mayHaveRows(target))) return undefined;
  const isChanged = kept.get(view)?.mark?.fingerprint !== view.mark.fingerprint;
  return isChanged || isSourceRefilled ? 'recompute' : undefined;
}

function isParallel({ mark }: ViewDefinition, other: ViewDefinition): boolean {
  return mark.source === other.mark.source && mark.target === other.mark.target;
}

function findObstacle(view: ViewDefinition, situation: Situation): string | undefined {
  const [source, target] = [sourceOf(view, situation), targetOf(view.target, situation)];
  if (target && !target.mark) return `its target "${target.name}" was not created by pipegate`;
  if (!source || source.mark || isNull(source) || isMergeTree(source.engine)) return undefined;
  return `its source "${source.name}" is not a MergeTree table`;
}

function cannotBackfill({ name, location, target }: ViewDefinition, obstacle: string): Problem {
  return errorAt(location, `cannot backfill "${name}": ${obstacle}. ${skipAdvice(target)}`);
}

function checkSource(view: ViewDefinition, recomputed: ReadonlySet<string>, situation: Situation): Problem[] {
  const { name, location, target, localSource = '' } = view;
  const source = sourceOf(view, situation);
  if (!source || recomputed.has(localSource)) return [];
  const obstacle = findObstacle(view, situation);
  if (obstacle) return [cannotBackfill(view, obstacle)];
  const unheld = `stop any program that writes to "${source.name}" other than through the gateway: the backfill of "${name}" could miss its rows`;
  const warnings = source.mark ? [] : [warningAt(location, unheld)];
  const gap = describeGap(source);
  if (!gap) return warnings;
  if (!recomputed.has(target) || !mayHaveRows(targetOf(target, situation)))
    return [...warnings, warningAt(location, `the backfill of "${name}" may be incomplete: ${gap}`)];
  return [
    ...warnings,
    ...refuseLoss(situation, location, `recompute "${target}", as ${gap}`, skipAdvice(target)),
  ];
}

function describeGap(source: ExistingTable): string | undefined {
  if (isNull(source)) return `"${source.name}" has the Null engine and keeps no rows`;
  return readEngineClauses(source.engine).has('TTL') ? `rows of "${source.name}" expire` : undefined;
}

/** Recomputing keeps only what the target's views give today. */
function checkTarget(name: string, situation: Situation, kept: KeptViews): Problem[] {
  const table = situation.tables.find((each) => each.name === name);
  if (!table || !mayHaveRows(targetOf(name, situation))) return [];
  const sources = situation.views
    .filter(({ target }) => target === name)
    .flatMap((view) => {
      const before = kept.get(view)?.mark;
      return [view.mark.source, before?.pipegate === 'view' ? before.source : ''];
    });
  const [gone] = situation.feeds.find(([from, to]) => to === name && !sources.includes(from)) ?? [];
  const origin = situation.landing.has(name)
    ? 'events, files or copies'
    : gone && `a removed view of "${gone}"`;
  if (!origin) return [];
  return refuseLoss(
    situation,
    table.location,
    `recompute "${name}", as it may hold rows from ${origin}`,
    skipAdvice(name),
  );
}

function skipAdvice(target: string): string {
  return `To keep the rows of "${target}" and compute only new ones, add BACKFILL skip to its datafile.`;
}

/** A Null table stands for the rows that it passed on. */
function mayHaveRows(table: ExistingTable | undefined): boolean {
  return table !== undefined && (table.hasRows || isNull(table));
}

function isNull({ engine }: ExistingTable): boolean {
  return /^Null\b/.test(engine);
}
