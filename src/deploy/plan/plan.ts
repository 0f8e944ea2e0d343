import type { Problem } from '../../project/project.js';
import { planRebuild, type Rebuild } from './plan-rebuild.js';
import { planTables } from './plan-tables.js';
import { changeViews, createViews, dropViews, matchViews, renameViews, viewMarks } from './plan-views.js';
import type { PlanInput, Step } from './step.js';

/** The steps that bring the database to what the project says, in order. */
export interface DeploymentPlan {
  /** Slow statements that change no result. */
  readonly preparations: readonly Step[];
  /** Filled beside the real tables, while those take rows. */
  readonly rebuild: Rebuild;
  /** The rest runs while writers to these tables wait. */
  readonly holds: readonly string[];
  readonly beforeSwap: readonly Step[];
  readonly afterSwap: readonly Step[];
  /** Nothing may run if any is an error. */
  readonly problems: readonly Problem[];
}

/** Pure. */
export function planDeployment(input: PlanInput): DeploymentPlan {
  const kept = matchViews(input);
  const { rebuild, problems } = planRebuild(input, kept);
  const rebuilt = rebuild.tables.map(({ table }) => table.name);
  const tables = planTables(input, rebuilt);
  const beforeSwap = dropViews(input, kept);
  const afterSwap = [
    ...tables.steps,
    ...changeViews(input, kept, input.swapped ?? rebuilt),
    ...renameViews(input, kept),
    ...createViews(input, kept),
    // What cannot be taken back comes last, and once no view reads it.
    ...tables.removals,
  ];
  const held = [
    ...rebuilt,
    ...rebuild.sources.map(({ place }) => place.table),
    ...[...beforeSwap, ...afterSwap].flatMap(({ holds }) => holds ?? []),
  ];
  return {
    preparations: tables.preparations,
    rebuild,
    holds: withUpstream(held, input),
    beforeSwap,
    afterSwap,
    problems: [...problems, ...tables.problems],
  };
}

export function describePlan({ rebuild, beforeSwap, afterSwap }: DeploymentPlan): string[] {
  return [...rebuild.tables, ...beforeSwap, ...afterSwap]
    .map(({ description }) => description)
    .filter(Boolean);
}

/** By the views in ClickHouse, since a gateway that is starting serves no project yet. */
function withUpstream(names: readonly string[], input: PlanInput): string[] {
  const reached = new Set(names);
  const views = viewMarks(input);
  for (const name of reached) {
    for (const { target, localSource } of views) if (target === name && localSource) reached.add(localSource);
  }
  return [...reached];
}
