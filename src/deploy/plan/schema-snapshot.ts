import type { Engine } from '../../engine/engine.js';
import { findDerivedTargets } from '../../project/build/targets.js';
import { errorAt, isError, warningAt } from '../../project/problem.js';
import type { Problem, Project } from '../../project/project.js';
import { checkReferences } from '../check/references.js';
import { type Catalogue, type ExistingTable, readCatalogue } from '../schema/catalogue.js';
import { deriveTarget, withDatasources } from '../schema/derived-target.js';
import { defineViews } from '../schema/view-definition.js';
import { checkAdoptedTable } from './plan-tables.js';
import { type ProjectSchema, tablesOf } from './prepare.js';
import { existingTables, WHOLE_PROJECT } from './step.js';

export interface InspectOptions {
  readonly secrets: ReadonlyMap<string, string>;
  readonly ignoreTtl: boolean;
  /** Datasources whose tables are to be dropped, so that no pipe may read them. */
  readonly removed?: readonly string[];
  readonly renames?: ReadonlyMap<string, string>;
}

/** Checks a project against the tables in ClickHouse, and only reads. Classic targets take the columns that they have now. */
export async function inspectProject(
  engine: Engine,
  written: Project,
  options: InspectOptions,
): Promise<{ schema: ProjectSchema; problems: Problem[] }> {
  const { database } = engine;
  const { secrets, ignoreTtl, removed = [] } = options;
  const { catalogue, problems } = await resolveReferences(engine, written, options);
  const existing = existingTables({ catalogue }, database);
  const derived = [...findDerivedTargets(written)].map(([name, pipe]) =>
    deriveTarget(pipe, existing.get(name)?.columns ?? []),
  );
  const project = withDatasources(written, derived);
  if (problems.some(isError)) return { schema: { project, views: [], catalogue, ignoreTtl }, problems };
  const defined = defineViews({ project, database, secrets });
  const schema = { project, views: defined.views, catalogue, ignoreTtl };
  return { schema, problems: [...problems, ...defined.problems, ...checkNames(schema, existing, removed)] };
}

/** Other databases are looked up only if a node names them. */
async function resolveReferences(
  engine: Engine,
  project: Project,
  { secrets, removed = [], renames = new Map() }: InspectOptions,
): Promise<{ catalogue: Catalogue; problems: Problem[] }> {
  const databases = new Set([engine.database]);
  for (;;) {
    const known = databases.size;
    const catalogue = await readCatalogue(engine, [...databases], renames);
    const problems = checkReferences(project, {
      database: engine.database,
      secrets,
      tableExists: (database, table) => {
        databases.add(database);
        const found = catalogue.databases.get(database)?.get(table);
        const isRemoved = database === engine.database && removed.includes(table.replace(/_quarantine$/, ''));
        if (isRemoved && found?.mark) return false;
        return found !== undefined && found.mark?.pipegate !== 'view';
      },
    });
    if (databases.size === known) return { catalogue, problems };
  }
}

function checkNames(
  schema: ProjectSchema,
  existing: ReadonlyMap<string, ExistingTable>,
  removed: readonly string[],
): Problem[] {
  const problems: Problem[] = [];
  for (const table of tablesOf(schema)) {
    const found = existing.get(table.name);
    if (found && !found.mark) problems.push(...checkAdoptedTable(table, found));
  }
  for (const { name, location } of schema.views) {
    const found = existing.get(name);
    const taken = `the view of "${name}" needs that name, which a table has. Rename the pipe.`;
    if (found && found.mark?.pipegate !== 'view') problems.push(errorAt(location, taken));
  }
  for (const { name, mark } of existing.values()) {
    if (mark?.pipegate === 'datasource' && !schema.project.datasources.has(name) && !removed.includes(name)) {
      const message = `datasource "${name}" is no longer in the project. Its table is kept: drop it in ClickHouse to free the space.`;
      problems.push(warningAt(WHOLE_PROJECT, message));
    }
  }
  return problems;
}
