import type { Engine } from '../../engine/engine.js';
import { findDerivedTargets } from '../../project/build/targets.js';
import { isError, tidyProblems } from '../../project/problem.js';
import type { Problem, Project } from '../../project/project.js';
import { findTableReferences } from '../../sql/table-references.js';
import { createStateTables } from '../../state/migrate.js';
import { SERVICE_DATASOURCES } from '../../state/service-tables.js';
import { TemporaryTables } from '../../tables/temporary-tables.js';
import { createDatabase } from '../apply/create-database.js';
import { tablesOf } from '../plan/prepare.js';
import { deriveTarget, withDatasources } from '../schema/derived-target.js';
import { readDialect, readStatementSettings } from '../schema/dialect.js';
import { defineViews, type ViewDefinition } from '../schema/view-definition.js';
import { Analysis, staysLocal } from './analyse.js';
import { DryRun } from './dry-run.js';
import { checkReferences, withBlankSecrets } from './references.js';
import { checkTenants } from './tenants.js';

export interface CheckOptions {
  readonly secrets: ReadonlyMap<string, string>;
  /** Unknown tables may exist on the user's server, so they only warn. */
  readonly outsideTables: boolean;
}

/** Every problem of a project. It fills the database of `engine`, which must be a throwaway one. */
export async function checkProject(
  engine: Engine,
  written: Project,
  options: CheckOptions,
): Promise<Problem[]> {
  const { database } = engine;
  const references = checkReferences(written, {
    database,
    secrets: options.secrets,
    everyPipe: true,
    tableExists: (name) => name === 'system' || (options.outsideTables ? undefined : false),
  });
  const secrets = withBlankSecrets(written, options.secrets);
  const emptyTargets = [...findDerivedTargets(written).values()].map((pipe) => deriveTarget(pipe, []));
  const withEmptyTargets = withDatasources(written, emptyTargets);
  const { views, problems: viewProblems } = defineViews({ project: withEmptyTargets, database, secrets });
  const dryRun = await createEmpty(engine, withEmptyTargets, views);

  await createStateTables(engine, SERVICE_DATASOURCES);
  const project = withDatasources(withEmptyTargets, dryRun.derived);
  const analysis = new Analysis(engine, { project, database, secrets }, dryRun.created);
  const analysed: Problem[] = [];
  for (const pipe of project.pipes.values()) analysed.push(...(await analysis.checkPipe(pipe)));

  // The analysis finds a fault in a view's query too, and knows its line.
  const faultyFiles = new Set([...references, ...analysed].filter(isError).map(({ file }) => file));
  const others = [...viewProblems, ...dryRun.report.problems()].filter(({ file }) => !faultyFiles.has(file));
  return tidyProblems([...references, ...analysed, ...others, ...checkTenants(project, database, secrets)]);
}

async function createEmpty(
  engine: Engine,
  project: Project,
  views: readonly ViewDefinition[],
): Promise<DryRun> {
  const { database } = engine;
  await createDatabase(engine);
  const tables = tablesOf({ project, ignoreTtl: false });
  const settings = await readStatementSettings(engine);
  const temporary = new TemporaryTables(engine, (_role, table) => ({ database, table }), { settings });
  const dialect = await readDialect(temporary);
  const dryRun = new DryRun(temporary, { dialect, ignoreTtl: false }, project, tables);
  for (const view of views) {
    const readsOnlyProject = findTableReferences(view.sql).tables.every(
      (table) =>
        table.position === 'in' ||
        (table.database === database && tables.some(({ name }) => name === table.name)),
    );
    if (readsOnlyProject && staysLocal(view.tableFunctions)) await dryRun.tryView(view);
  }
  for (const { name } of tables) await dryRun.tryTable(name);
  return dryRun;
}
