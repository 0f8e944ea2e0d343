import { errorAt, warningAt } from '../../project/problem.js';
import type { Problem } from '../../project/project.js';
import { readEngineClauses, withoutReplication } from '../../sql/engine-clauses.js';
import { isParallel } from '../../tables/mark.js';
import type { ExistingTable } from '../schema/catalogue.js';
import type { ViewDefinition } from '../schema/view-definition.js';
import { viewMarks } from './plan-views.js';
import type { ProjectSchema } from './prepare.js';
import { existingTables, WHOLE_PROJECT } from './step.js';

export interface StrayViewOptions {
  readonly database: string;
  /** At start-up, whose folder may be the wrong one, or an old one. */
  readonly isStartup: boolean;
  /** Otherwise, only these may stay. */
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
  { database, isStartup, known, leaving }: StrayViewOptions,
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
    const forgets = localSource === '' || (table !== undefined && forgetsRows(table));
    const hasLeft = table?.mark !== undefined && !schema.project.datasources.has(localSource);
    if (!(isStartup ? forgets || hasLeft : known.includes(name))) continue;
    const reason = `"${localSource || source}" ${forgets ? 'may not keep its rows' : 'is kept'}`;
    if (!schema.project.datasources.has(name) && !schema.views.some((view) => view.name === name)) {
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

/** The other engines of the MergeTree family merge rows away. */
function forgetsRows({ engine }: ExistingTable): boolean {
  const clauses = readEngineClauses(withoutReplication(engine));
  return clauses.get('ENGINE') !== 'MergeTree' || clauses.has('TTL');
}
