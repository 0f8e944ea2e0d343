import { describeError } from '../../base/error.js';
import type { Engine } from '../../engine/engine.js';
import { EngineError } from '../../engine/engine-error.js';
import { stateDatabase } from '../../engine/state.js';
import type { Problem, Project } from '../../project/project.js';
import { tableName } from '../../sql/quote.js';
import { DryRun } from '../check/dry-run.js';
import { errorAt, isRefusal, refusalReason, warningAt } from '../problems.js';
import type { Catalogue } from '../schema/catalogue.js';
import { withDatasources } from '../schema/derived-target.js';
import type { Dialect } from '../schema/dialect.js';
import { defineTables, type TableDefinition } from '../schema/table-definition.js';
import { findUnwrittenColumns, readShape } from '../schema/table-shape.js';
import type { ViewDefinition } from '../schema/view-definition.js';
import { isScratch, scratchPrefix } from '../scratch.js';
import { type ForwardQuery, forwardFingerprint, readForwardQuery } from './forward-query.js';
import { isCurrent } from './plan-tables.js';
import { existingTables } from './step.js';
import { byRebuilding, compareTables, type TableChange } from './table-change.js';

/** A project as tables and views, beside what ClickHouse holds. */
export interface Schema {
  readonly project: Project;
  readonly views: readonly ViewDefinition[];
  readonly catalogue: Catalogue;
  readonly ignoreTtl: boolean;
}

export interface Preparation {
  /** With the columns that its Classic targets now have. */
  readonly project: Project;
  readonly changes: Map<string, TableChange[]>;
  readonly forwardQueries: Map<string, ForwardQuery>;
  readonly problems: Problem[];
}

export function tablesOf({ project, ignoreTtl }: Pick<Schema, 'project' | 'ignoreTtl'>): TableDefinition[] {
  return [...project.datasources.values()].flatMap((datasource) => defineTables(datasource, ignoreTtl));
}

/** The names of the tables and views that are missing, or are ours and differ from their definition. */
export function findOutdated(schema: Schema, database: string): Set<string> {
  const existing = existingTables(schema, database);
  const tables = tablesOf(schema).filter((table) => {
    const found = existing.get(table.name);
    return !found || (found.mark && !isCurrent(table, found));
  });
  const views = schema.views.filter((view) => {
    const mark = existing.get(view.name)?.mark;
    return mark?.pipegate !== 'view' || mark.fingerprint !== view.mark.fingerprint;
  });
  return new Set([...tables, ...views].map(({ name }) => name));
}

/** Rehearses what is outdated in the state database, and compares the result with the real tables. */
export async function prepareDeployment(
  engine: Engine,
  schema: Schema,
  dialect: Dialect,
  isLeftOver: (forwardFingerprint: string) => boolean,
): Promise<Preparation> {
  const { ignoreTtl } = schema;
  const existing = existingTables(schema, engine.database);
  const stage = {
    database: stateDatabase(engine),
    prefix: scratchPrefix(),
    dialect,
    ignoreTtl,
  };
  const ours = tablesOf(schema).filter(({ name }) => !existing.has(name) || existing.get(name)?.mark);
  const dryRun = new DryRun(engine, stage, schema.project, ours);
  const outdated = findOutdated(schema, engine.database);
  for (const view of schema.views) {
    if (![view.name, view.target, ...view.reads].some((name) => outdated.has(name))) continue;
    await dryRun.tryView(view);
    if (dryRun.derived.some(({ name }) => name === view.target)) outdated.add(view.target);
  }
  const project = withDatasources(schema.project, dryRun.derived);
  const changes = new Map<string, TableChange[]>();
  for (const table of tablesOf({ project, ignoreTtl })) {
    const { name, role } = table;
    if (role === 'quarantine' || !outdated.has(name)) continue;
    await dryRun.tryTable(name);
    const mark = existing.get(name)?.mark;
    if (!dryRun.created.has(name) || !mark || mark.pipegate === 'view') continue;
    const before = await readShape(engine, engine.database, name);
    const after = await readShape(engine, stage.database, stage.prefix + name);
    const found = compareTables(
      table,
      before,
      after,
      await findUnwrittenColumns(engine, name, before, after),
    );
    changes.set(name, (await altersInPlace(engine, name, found, dialect)) ? found : found.map(byRebuilding));
  }
  const leftovers = [...existingTables(schema, stage.database).keys()].filter((name) => isScratch(name));
  for (const name of [...[...dryRun.created].map((each) => stage.prefix + each).reverse(), ...leftovers]) {
    await engine.command({ sql: `DROP TABLE IF EXISTS ${tableName(stage.database, name)}` });
  }
  const forwarded = await readForwardQueries(engine, schema, changes, isLeftOver);
  return { project, changes, ...forwarded, problems: [...dryRun.problems, ...forwarded.problems] };
}

/** Tries the commands on an empty copy. ClickHouse refuses some, such as a change to a column of a key. */
async function altersInPlace(
  engine: Engine,
  name: string,
  changes: readonly TableChange[],
  dialect: Dialect,
): Promise<boolean> {
  if (changes.some(({ method }) => method === 'rebuild')) return false;
  if (changes.length === 0) return true;
  const copy = tableName(stateDatabase(engine), scratchPrefix() + name);
  const settings = dialect.statementSettings;
  await engine.command({ sql: `CREATE TABLE ${copy} AS ${tableName(engine.database, name)}`, settings });
  try {
    for (const command of changes.flatMap(({ preparation = [], commands = [] }) =>
      [preparation, commands].flat(),
    ))
      await engine.command({ sql: `ALTER TABLE ${copy} ${command}`, settings });
    return true;
  } catch (error) {
    if (isRefusal(error)) return false;
    throw error;
  } finally {
    await engine.command({ sql: `DROP TABLE IF EXISTS ${copy}` });
  }
}

async function readForwardQueries(
  engine: Engine,
  schema: Schema,
  changes: Preparation['changes'],
  isLeftOver: (fingerprint: string) => boolean,
): Promise<Pick<Preparation, 'forwardQueries' | 'problems'>> {
  const forwardQueries = new Map<string, ForwardQuery>();
  const problems: Problem[] = [];
  for (const datasource of schema.project.datasources.values()) {
    const { name, location, columns } = datasource;
    const fingerprint = forwardFingerprint(datasource);
    const existing = existingTables(schema, engine.database).get(name);
    if (fingerprint === undefined || existing?.mark?.pipegate !== 'datasource') continue;
    if (isLeftOver(fingerprint)) {
      const message = 'FORWARD_QUERY is left from an earlier deployment, and does not run again. Remove it.';
      if (changes.get(name)?.length) problems.push(warningAt(location, message));
      continue;
    }
    try {
      const query = await readForwardQuery(engine, datasource, existing.columns);
      const known = [...columns, ...existing.columns].map((column) => column.name);
      const stray = query.results.find((result) => !known.includes(result));
      if (stray)
        problems.push(
          errorAt(location, `FORWARD_QUERY gives "${stray}", which is no column. Name each result with AS.`),
        );
      forwardQueries.set(name, query);
    } catch (error) {
      const reason = error instanceof EngineError ? refusalReason(error) : describeError(error);
      problems.push(
        errorAt(location, `cannot run FORWARD_QUERY, which is a SELECT list with no FROM: ${reason}`),
      );
    }
  }
  return { forwardQueries, problems };
}
