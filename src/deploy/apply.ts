import type { Engine } from '../engine/engine.js';
import { ensureState, stateDatabase } from '../engine/state.js';
import { ProjectError } from '../project/problem.js';
import type { Problem, Project } from '../project/project.js';
import { publishBackfill, stageBackfill } from './backfill.js';
import { filesFingerprint, type History, readHistory, recordDeployment } from './deployments.js';
import { type Dialect, readDialect } from './dialect.js';
import { planDeployment } from './plan.js';
import { findOutdated, prepareDeployment, type Schema, tablesOf } from './prepare.js';
import { errorAt, isError, refusalReason, tidyProblems } from './problems.js';
import { existingTables, type Step } from './step.js';
import { surveyProject } from './survey.js';

export interface ApplyOptions {
  readonly secrets?: ReadonlyMap<string, string>;
  /** Creates tables without their TTL, so that old fixtures stay. */
  readonly ignoreTtl?: boolean;
  /** Told of each step before it runs. */
  readonly log?: { info(message: string): void };
}

export interface Applied {
  /** With its Classic derived targets as datasources. */
  readonly project: Project;
  readonly createdDatasources: string[];
  readonly warnings: Problem[];
}

/**
 * Brings the database to what the project says, or throws a `ProjectError`. Nothing else may write to the source
 * of a new view meanwhile.
 */
export async function applyProject(
  engine: Engine,
  written: Project,
  options: ApplyOptions = {},
): Promise<Applied> {
  const { secrets = new Map(), ignoreTtl = false, log } = options;
  const { schema, problems } = await surveyProject(engine, written, { secrets, ignoreTtl });
  const unchanged = { project: schema.project, createdDatasources: [], warnings: failOnErrors(problems) };
  if (schema.project.datasources.size === 0) return unchanged;
  const history = await readHistory(engine, schema.catalogue);
  if (isUpToDate(engine, schema, history)) return unchanged;

  await ensureState(engine);
  const dialect = await readDialect(engine, stateDatabase(engine));
  const { project, changes, problems: rehearsed } = await prepareDeployment(engine, schema, dialect);
  failOnErrors(rehearsed);
  const plan = planDeployment({
    database: engine.database,
    stateDatabase: stateDatabase(engine),
    catalogue: schema.catalogue,
    dialect,
    tables: tablesOf({ project, ignoreTtl }),
    views: schema.views,
    changes,
    formerViews: history.views,
  });
  const warnings = failOnErrors([...problems, ...rehearsed, ...plan.problems]);
  for (const step of plan.steps) {
    log?.info(`Schema: ${step.description}`);
    await runStep(engine, step, dialect).catch((error: unknown) => {
      throw new ProjectError([errorAt(step.location, `cannot ${step.description}: ${refusalReason(error)}`)]);
    });
  }
  await recordDeployment(engine, history, project, schema.views);
  const existing = existingTables(schema, engine.database);
  const createdDatasources = [...project.datasources.keys()].filter((name) => !existing.has(name));
  return { project, createdDatasources, warnings };
}

function isUpToDate(engine: Engine, schema: Schema, history: History): boolean {
  const isLeftOver = [
    ...existingTables(schema, stateDatabase(engine)).values(),
    ...[...existingTables(schema, engine.database).values()].filter(
      ({ name, mark }) => mark?.pipegate === 'view' && !schema.views.some((view) => view.name === name),
    ),
  ].some(({ mark }) => mark !== undefined);
  return (
    !isLeftOver &&
    history.fingerprint === filesFingerprint(schema.project) &&
    findOutdated(schema, engine.database).size === 0
  );
}

async function runStep(engine: Engine, step: Step, dialect: Dialect): Promise<void> {
  if (step.kind === 'stage-backfill') return stageBackfill(engine, step.view, step.target, dialect);
  if (step.kind === 'publish-backfill') return publishBackfill(engine, step.view, step.target);
  const settings = { ...dialect.statementSettings, mutations_sync: 2 };
  for (const sql of step.statements) await engine.command({ sql, settings });
}

/** Returns the warnings. */
function failOnErrors(problems: readonly Problem[]): Problem[] {
  const tidy = tidyProblems(problems);
  if (tidy.some(isError)) throw new ProjectError(tidy.filter(isError));
  return tidy;
}
