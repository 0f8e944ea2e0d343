import { errorAt, warningAt } from '../../project/problem.js';
import type { Problem } from '../../project/project.js';
import { isParallel, type ViewMark } from '../../tables/mark.js';
import { forgetsRows } from '../schema/catalogue.js';
import type { ViewDefinition } from '../schema/view-definition.js';
import { viewMarks } from './plan-views.js';
import type { ProjectSchema } from './prepare.js';
import { existingTables, WHOLE_PROJECT } from './step.js';

export interface StrayViewOptions {
  readonly database: string;
  /** At start-up, whose folder may be the wrong one, or an old one. */
  readonly isStartup: boolean;
  /** The folder was served before, so it is not refused. */
  readonly isReturn: boolean;
  readonly forgetful: readonly string[];
  /** If it is no start-up, only these may stay. */
  readonly known: readonly string[];
  /** Tables that are dropped or renamed. */
  readonly leaving: readonly string[];
}

export interface StrayViews {
  readonly names: string[];
  /** Those that cannot stay under their names, which the project needs. Each is an error. */
  readonly inTheWay: string[];
  readonly problems: Problem[];
}

/**
 * The views that the project lacks, and that stay all the same: those whose work could not be made up for later,
 * and those of a datasource that the project lacks too, which stay with its table.
 */
export function findStrayViews(
  schema: ProjectSchema,
  { database, isStartup, isReturn, forgetful, known, leaving }: StrayViewOptions,
): StrayViews {
  const existing = existingTables(schema, database);
  const marks = viewMarks({ catalogue: schema.catalogue, database });
  const found: StrayViews = { names: [], inTheWay: [], problems: [] };
  const isNew = (view: ViewDefinition): boolean =>
    !marks.some((each) => each.name === view.name && isParallel(each, view.mark));
  for (const mark of marks) {
    const { name, source, target, localSource = '' } = mark;
    const hasSuccessor = schema.views.some(
      (view) => isParallel(view.mark, mark) && (view.name === name || isNew(view)),
    );
    if (hasSuccessor || !existing.has(target) || leaving.includes(target) || leaving.includes(localSource))
      continue;
    const table = existing.get(localSource);
    // Of a source in another database we may know nothing.
    const forgets =
      localSource === '' || forgetful.includes(localSource) || (table !== undefined && forgetsRows(table));
    const hasLeft = table?.mark !== undefined && !schema.project.datasources.has(localSource);
    if (!(isStartup ? forgets || hasLeft : known.includes(name))) continue;
    const reason = `"${localSource || source}" ${forgets ? 'may not keep its rows' : 'is kept'}`;
    const running = [
      ...schema.views.map((view) => view.mark),
      ...marks.filter((each) => found.names.includes(each.name)),
    ];
    if (closesCycle(mark, running, database)) {
      const cycle = `view "${name}" would make a cycle with the project's views`;
      if (isReturn || !forgets) found.problems.push(warningAt(WHOLE_PROJECT, `${cycle}, so it is dropped`));
      else
        found.problems.push(
          errorAt(
            WHOLE_PROJECT,
            `${cycle}, and start-up does not drop it, as ${reason}. Use "pipegate deploy".`,
          ),
        );
    } else if (!schema.project.datasources.has(name) && !schema.views.some((view) => view.name === name)) {
      found.names.push(name);
      const message = `view "${name}" is no longer in the project, but still fills "${target}", as ${reason}. To drop it, use "pipegate deploy".`;
      if (isStartup) found.problems.push(warningAt(WHOLE_PROJECT, message));
    } else if (forgets) {
      found.inTheWay.push(name);
      const message = `the name "${name}" is taken by a view that start-up does not drop, as ${reason}. Use "pipegate deploy".`;
      found.problems.push(errorAt(WHOLE_PROJECT, message));
    }
  }
  return found;
}

/** Whether the rows that a view writes come back to its source. */
function closesCycle(view: ViewMark, views: readonly ViewMark[], database: string): boolean {
  const reached = new Set([`${database}.${view.target}`]);
  for (const table of reached)
    for (const { source, target } of views) if (source === table) reached.add(`${database}.${target}`);
  return reached.has(view.source);
}
