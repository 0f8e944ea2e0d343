import type { Engine } from '../engine/engine.js';
import { stateDatabase } from '../engine/state.js';
import type { Problem, Project } from '../project/project.js';
import { type Catalogue, type ExistingTable, readCatalogue } from './catalogue.js';
import { deriveTarget, findDerivedTargets, withDatasources } from './derived-target.js';
import { checkAdoptedTable } from './plan-tables.js';
import { type Schema, tablesOf } from './prepare.js';
import { errorAt, isError, warningAt } from './problems.js';
import { checkReferences } from './references.js';
import { existingTables, WHOLE_PROJECT } from './step.js';
import { defineViews } from './view-definition.js';

export interface SurveyOptions {
  readonly secrets: ReadonlyMap<string, string>;
  readonly ignoreTtl: boolean;
}

/** Holds a project against the catalogue, and only reads. Classic targets take the columns that they have now. */
export async function surveyProject(
  engine: Engine,
  written: Project,
  { secrets, ignoreTtl }: SurveyOptions,
): Promise<{ schema: Schema; problems: Problem[] }> {
  const { database } = engine;
  const { catalogue, problems } = await resolveReferences(engine, written, secrets);
  const existing = existingTables({ catalogue }, database);
  const derived = [...findDerivedTargets(written)].map(([name, pipe]) =>
    deriveTarget(pipe, existing.get(name)?.columns ?? []),
  );
  const project = withDatasources(written, derived);
  if (problems.some(isError)) return { schema: { project, views: [], catalogue, ignoreTtl }, problems };
  const defined = defineViews({ project, database, secrets });
  const schema = { project, views: defined.views, catalogue, ignoreTtl };
  return { schema, problems: [...problems, ...defined.problems, ...checkNames(schema, existing)] };
}

/** Other databases are looked up only if a node names them. */
async function resolveReferences(
  engine: Engine,
  project: Project,
  secrets: ReadonlyMap<string, string>,
): Promise<{ catalogue: Catalogue; problems: Problem[] }> {
  const databases = new Set([engine.database, stateDatabase(engine)]);
  for (;;) {
    const known = databases.size;
    const catalogue = await readCatalogue(engine, [...databases]);
    const problems = checkReferences(project, {
      database: engine.database,
      secrets,
      tableExists: (database, table) => {
        databases.add(database);
        const found = catalogue.get(database)?.get(table);
        return found !== undefined && found.mark?.pipegate !== 'view';
      },
    });
    if (databases.size === known) return { catalogue, problems };
  }
}

function checkNames(schema: Schema, existing: ReadonlyMap<string, ExistingTable>): Problem[] {
  const problems: Problem[] = [];
  const tables = tablesOf(schema);
  for (const table of tables) {
    const found = existing.get(table.name);
    if (found && !found.mark) problems.push(...checkAdoptedTable(table, found));
  }
  for (const { name, location } of schema.views) {
    const found = existing.get(name);
    if (!found || found.mark?.pipegate === 'view') continue;
    problems.push(
      errorAt(location, `the view of "${name}" needs that name, which a table has. Rename the pipe.`),
    );
  }
  for (const { name, mark } of existing.values()) {
    if (mark?.pipegate === 'datasource' && !schema.project.datasources.has(name)) {
      const message = `datasource "${name}" is no longer in the project. Its table is kept: drop it in ClickHouse to free the space.`;
      problems.push(warningAt(WHOLE_PROJECT, message));
    } else if (mark?.pipegate === 'view' && tables.length === 0) {
      const message = `view "${name}" is no longer in the project, and still runs: a project with no datasource changes nothing in ClickHouse.`;
      problems.push(warningAt(WHOLE_PROJECT, message));
    }
  }
  return problems;
}
