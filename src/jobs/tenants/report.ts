import { causedBy } from '../../base/error.js';
import type { Engine } from '../../engine/engine.js';
import { isRefusal } from '../../engine/engine-error.js';
import { countWhere } from '../rows/remove.js';
import type { CoveredTable, Survey, TenantTask, UncoveredTable } from './survey.js';

/** The reply to a dry run, and the details of a finished job. */
export type TenantReport = {
  readonly tenant: string;
  readonly tables: readonly { readonly name: string; readonly rows: number }[];
  readonly not_covered: readonly UncoveredTable[];
};

/** Does `work` on each covered table in turn. It gives the number of rows. */
export async function reportOn(
  { tenant }: TenantTask,
  { covered, uncovered }: Survey,
  work: (table: CoveredTable) => Promise<number>,
  progress?: (details: { progress_percentage: number }) => void,
): Promise<TenantReport> {
  const tables = [];
  for (const table of covered) {
    tables.push({ name: table.name, rows: await work(table).catch((error) => failIn(table, error)) });
    progress?.({ progress_percentage: (100 * tables.length) / covered.length });
  }
  return { tenant, tables, not_covered: uncovered };
}

function failIn({ name }: CoveredTable, error: unknown): never {
  throw isRefusal(error) ? causedBy(error.code, `In "${name}": ${error.message}`, error) : error;
}

export function dryRun(
  engine: Engine,
  task: TenantTask,
  survey: Survey,
  signal: AbortSignal,
): Promise<TenantReport> {
  return reportOn(task, survey, ({ live, condition }) => countWhere(engine, live, condition, signal));
}
