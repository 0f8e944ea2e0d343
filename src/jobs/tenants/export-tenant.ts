import type { Engine, QueryResult, SpooledBody } from '../../engine/engine.js';
import { cancelled } from '../../engine/engine-error.js';
import { identifier, quoted } from '../../sql/quote.js';
import type { JobParts } from '../parts.js';
import type { JobRun } from '../queue/jobs.js';
import { countWhere } from '../rows/remove.js';
import { type ArchivedFile, archiveOf, discardFiles } from './archive.js';
import { reportOn, type TenantReport } from './report.js';
import { type CoveredTable, surveyTables } from './survey.js';

/** Otherwise NaN and infinity would be written as null, and a local time could mean two moments. */
const SETTINGS = { output_format_json_quote_denormals: 1, date_time_output_format: 'iso' };

/**
 * Runs the export as a job, and gives its archive: a file of NDJSON for each table, then the report. Nothing stays on
 * this gateway, so the caller need not reach it again. An abort cancels the job.
 */
export async function exportTenant(
  parts: JobParts,
  tenant: string,
  signal: AbortSignal,
): Promise<{ jobId: string; archive: SpooledBody }> {
  const task = { action: 'export', tenant } as const;
  const files: ArchivedFile[] = [];
  const run = async (job: JobRun): Promise<TenantReport> => {
    const read = async (table: CoveredTable): Promise<number> => {
      const body = await readTable(parts.engine, table, job.signal);
      files.push({ name: `${encodeURIComponent(table.name)}.ndjson`, body });
      return countWhere(parts.engine, table.live, table.condition, job.signal);
    };
    const report = await reportOn(task, await surveyTables(parts, task), read, job.progress);
    files.push({ name: 'report.json', body: Buffer.from(`${JSON.stringify(report, null, 2)}\n`) });
    return report;
  };
  try {
    const job = await parts.jobs.runToEnd({ kind: 'export_tenant', details: { tenant }, run }, signal);
    if (signal.aborted) throw cancelled();
    return { jobId: job.id, archive: archiveOf(files) };
  } catch (error) {
    discardFiles(files);
    throw error;
  }
}

async function readTable(
  engine: Engine,
  { live, columns, condition }: CoveredTable,
  signal: AbortSignal,
): Promise<QueryResult['body']> {
  const names = columns.map(({ name }) => identifier(name));
  // Only ClickHouse can read the bytes of an aggregate state.
  const values = names.map((name, at) =>
    columns[at]?.type.startsWith('AggregateFunction(') ? `finalizeAggregation(${name}) AS ${name}` : name,
  );
  const sql = `SELECT ${values.join(', ')} FROM (SELECT ${names.join(', ')} FROM ${quoted(live)} WHERE ${condition})`;
  return (await engine.query({ sql, format: 'JSONEachRow', settings: SETTINGS, signal })).body;
}
