import { describeError } from '../../base/error.js';
import type { Engine } from '../../engine/engine.js';
import { EngineError, isRefusal } from '../../engine/engine-error.js';
import type { Report } from '../../project/problem.js';
import type { Problem, Project } from '../../project/project.js';
import { quoted } from '../../sql/quote.js';
import type { TemporaryTables } from '../../tables/temporary-tables.js';
import { DryRun } from '../check/dry-run.js';
import { refusalReason } from '../problems.js';
import type { Catalogue } from '../schema/catalogue.js';
import { withDatasources } from '../schema/derived-target.js';
import type { Dialect } from '../schema/dialect.js';
import { readDialect } from '../schema/dialect.js';
import { defineTables, type TableDefinition } from '../schema/table-definition.js';
import { findUnwrittenColumns, readShape } from '../schema/table-shape.js';
import type { ViewDefinition } from '../schema/view-definition.js';
import { type ForwardQuery, forwardFingerprint, readForwardQuery } from './forward-query.js';
import { isCurrent } from './plan-tables.js';
import { existingTables } from './step.js';
import { byRebuilding, compareTables, type TableChange, withoutLosses } from './table-change.js';

/** A project as tables and views, beside what ClickHouse holds. */
export interface ProjectSchema {
  readonly project: Project;
  readonly views: readonly ViewDefinition[];
  readonly catalogue: Catalogue;
  readonly ignoreTtl: boolean;
}

export interface Preparation {
  /** With the columns that its Classic targets now have. */
  readonly project: Project;
  readonly changes: Map<string, TableChange[]>;
  readonly skipped: Map<string, TableChange[]>;
  readonly forwardQueries: Map<string, ForwardQuery>;
  readonly dialect: Dialect;
  readonly problems: Problem[];
}

export function tablesOf({
  project,
  ignoreTtl,
}: Pick<ProjectSchema, 'project' | 'ignoreTtl'>): TableDefinition[] {
  return [...project.datasources.values()].flatMap((datasource) => defineTables(datasource, ignoreTtl));
}

/** The names of the tables and views that are missing, or are ours and differ from their definition. */
export function findOutdated(schema: ProjectSchema, database: string): Set<string> {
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

/**
 * Creates what is outdated as temporary tables, and compares the result with the real tables. With `skipsLosses`, the
 * changes that would lose data are left undone.
 */
export async function prepareDeployment(
  temporary: TemporaryTables,
  schema: ProjectSchema,
  isLeftOver: (forwardFingerprint: string) => boolean,
  skipsLosses = false,
): Promise<Preparation> {
  const { engine } = temporary;
  const { ignoreTtl } = schema;
  const dialect = await readDialect(temporary);
  const existing = existingTables(schema, engine.database);

  const ours = tablesOf(schema).filter(({ name }) => !existing.has(name) || existing.get(name)?.mark);
  const dryRun = new DryRun(temporary, { dialect, ignoreTtl }, schema.project, ours);
  const outdated = findOutdated(schema, engine.database);
  for (const view of schema.views) {
    if (![view.name, view.target, ...view.reads].some((name) => outdated.has(name))) continue;
    await dryRun.tryView(view);
    if (dryRun.derived.some(({ name }) => name === view.target)) outdated.add(view.target);
  }
  const project = withDatasources(schema.project, dryRun.derived);
  const [changes, skipped] = [new Map<string, TableChange[]>(), new Map<string, TableChange[]>()];
  for (const table of tablesOf({ project, ignoreTtl })) {
    const { name, role } = table;
    if (role === 'quarantine' || !outdated.has(name)) continue;
    await dryRun.tryTable(name);
    const mark = existing.get(name)?.mark;
    if (!dryRun.created.has(name) || !mark || mark.pipegate === 'view') continue;
    const before = await readShape(engine, { database: engine.database, table: name });
    const after = await readShape(engine, dryRun.cloneOf(name));
    const unwritten = await findUnwrittenColumns(engine, name, before, after);
    const found = compareTables(table, before, after, unwritten);
    if (skipsLosses && found.some(({ loss }) => loss)) {
      const harmless = withoutLosses(found);
      const made = (await altersInPlace(temporary, name, harmless)) ? harmless : [];
      changes.set(name, made);
      skipped.set(
        name,
        found.filter((change) => !made.includes(change)),
      );
    } else changes.set(name, (await altersInPlace(temporary, name, found)) ? found : found.map(byRebuilding));
  }

  const forwardQueries = await readForwardQueries(engine, schema, changes, isLeftOver, dryRun.report);
  return { project, changes, skipped, dialect, forwardQueries, problems: dryRun.report.problems() };
}

/** Tries the commands on an empty copy. ClickHouse refuses some, such as a change to a column of a key. */
async function altersInPlace(
  temporary: TemporaryTables,
  table: string,
  changes: readonly TableChange[],
): Promise<boolean> {
  if (changes.some(({ method }) => method === 'rebuild')) return false;
  if (changes.length === 0) return true;
  const clone = await temporary.clone('dry_run', { database: temporary.engine.database, table });
  const commands = changes.flatMap(({ preparation = [], commands = [] }) => [preparation, commands].flat());
  try {
    for (const command of commands) await temporary.define(`ALTER TABLE ${quoted(clone)} ${command}`);
    return true;
  } catch (error) {
    if (isRefusal(error)) return false;
    throw error;
  }
}

async function readForwardQueries(
  engine: Engine,
  schema: ProjectSchema,
  changes: Preparation['changes'],
  isLeftOver: (fingerprint: string) => boolean,
  report: Report,
): Promise<Map<string, ForwardQuery>> {
  const forwardQueries = new Map<string, ForwardQuery>();

  for (const datasource of schema.project.datasources.values()) {
    const { name, location, columns } = datasource;
    const fingerprint = forwardFingerprint(datasource);
    const existing = existingTables(schema, engine.database).get(name);
    if (fingerprint === undefined || existing?.mark?.pipegate !== 'datasource') continue;
    if (isLeftOver(fingerprint)) {
      const message = 'FORWARD_QUERY is left from an earlier deployment, and does not run again. Remove it.';
      if (changes.get(name)?.length) report.warn(location, message);
      continue;
    }
    try {
      const query = await readForwardQuery(engine, datasource, existing.columns);
      const known = [...columns, ...existing.columns].map((column) => column.name);
      const stray = query.results.find((result) => !known.includes(result));
      if (stray)
        report.error(
          location,
          `FORWARD_QUERY gives "${stray}", which is no column. Name each result with AS.`,
        );
      forwardQueries.set(name, query);
    } catch (error) {
      const reason = error instanceof EngineError ? refusalReason(error) : describeError(error);
      report.error(location, `cannot run FORWARD_QUERY, which is a SELECT list with no FROM: ${reason}`);
    }
  }
  return forwardQueries;
}
