import { errorAt, warningAt } from '../../project/problem.js';
import type { Problem } from '../../project/project.js';
import { readEngineClauses, withoutReplication } from '../../sql/engine-clauses.js';
import type { ExistingTable } from '../schema/catalogue.js';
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

/**
 * The views that the project lacks, and that stay all the same: those whose work could not be made up for later,
 * and those of a datasource that the project lacks too, which stay with its table.
 */
export function findStrayViews(
  schema: ProjectSchema,
  { database, isStartup, known, leaving }: StrayViewOptions,
): { names: string[]; problems: Problem[] } {
  const existing = existingTables(schema, database);
  const [names, problems]: [string[], Problem[]] = [[], []];
  for (const { name, source, target, localSource = '' } of viewMarks({
    catalogue: schema.catalogue,
    database,
  })) {
    const isSuccessor = (view: ProjectSchema['views'][number]): boolean =>
      view.target === target &&
      (view.name === name || (view.mark.source === source && !existing.has(view.name)));
    if (schema.views.some(isSuccessor) || !existing.has(target)) continue;
    if (leaving.includes(target) || leaving.includes(localSource)) continue;
    const table = existing.get(localSource);
    const forgets = table !== undefined && forgetsRows(table);
    const hasLeft = table?.mark !== undefined && !schema.project.datasources.has(localSource);
    if (!(isStartup ? forgets || hasLeft : known.includes(name))) continue;
    const reason = forgets ? `"${localSource}" does not keep its rows` : `"${localSource}" is kept`;
    if (!schema.project.datasources.has(name) && !schema.views.some((view) => view.name === name)) {
      names.push(name);
      const message = `view "${name}" is no longer in the project, but still fills "${target}", as ${reason}. To drop it, use "pipegate deploy".`;
      if (isStartup) problems.push(warningAt(WHOLE_PROJECT, message));
    } else if (forgets) {
      const message = `the name "${name}" is taken by a view that start-up does not drop, as ${reason}. Use "pipegate deploy".`;
      problems.push(errorAt(WHOLE_PROJECT, message));
    }
  }
  return { names, problems };
}

/** The other engines of the MergeTree family merge rows away. */
function forgetsRows({ engine }: ExistingTable): boolean {
  const clauses = readEngineClauses(withoutReplication(engine));
  return clauses.get('ENGINE') !== 'MergeTree' || clauses.has('TTL');
}
