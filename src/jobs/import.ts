import { describeError, GatewayError, invalidData } from '../base/error.js';
import { writeDatafile } from '../deploy/api/api-datafile.js';
import type { ImportFile } from '../ingest/file/import-file.js';
import { schemaLines } from '../ingest/guess/guess.js';
import type { AppendFileOptions } from '../ingest/ingestor.js';
import { Tally } from '../ingest/tally.js';
import type { Datasource } from '../project/project.js';
import type { TableName } from '../sql/quote.js';
import { identifier } from '../sql/quote.js';
import { countTableRows } from '../tables/insert-select.js';
import type { JobParts } from './parts.js';
import type { JobDetails } from './queue/job.js';
import type { Condition } from './rows/condition.js';
import { replaceRows } from './rows/replace.js';

export type ImportTarget = Pick<AppendFileOptions, 'idempotencyKey' | 'tenant'> &
  (
    | { readonly mode: 'create'; readonly name: string; readonly definition: ReadonlyMap<string, string> }
    | { readonly mode: 'append'; readonly datasource: Datasource }
    | { readonly mode: 'replace'; readonly datasource: Datasource; readonly condition?: Condition }
  );

export interface ImportRun {
  readonly importId: string;
  readonly requestId: string;
  readonly jobId?: string;
  readonly signal: AbortSignal;
  readonly onProgress?: (outcome: JobDetails) => void;
}

/** Brings one file into one datasource, and records that. `outcome` has the members that clients read. */
export async function importFile(
  target: ImportTarget,
  file: ImportFile,
  run: ImportRun,
  parts: JobParts,
): Promise<{ datasource: Datasource; outcome: JobDetails }> {
  const startedAt = Date.now();
  const datasource = target.mode === 'create' ? await create(target, file, parts) : target.datasource;
  const tally = new Tally();
  const { onProgress, signal, ...ids } = run;
  const isReplace = target.mode === 'replace';
  const plan = {
    importId: run.importId,
    idempotencyKey: target.idempotencyKey,
    tenant: target.tenant,
    tally,
    signal,
    onProgress: () => onProgress?.(outcomeOf(tally, file)),
  };
  const store = async (): Promise<JobDetails> => {
    await (isReplace
      ? replace(target, file, { ...plan, onProgress: undefined }, parts)
      : parts.ingestor.appendFile(datasource, file, plan));
    return outcomeOf(tally, file);
  };
  const outcome = await parts.serviceLog
    .recording(
      { ...ids, startedAt, datasource, eventType: isReplace ? 'replace' : 'append' },
      store,
      (done) => ({
        rows: done || !isReplace ? tally.successfulRows : 0,
        quarantinedRows: tally.quarantinedRows,
      }),
    )
    .catch((error: unknown) => {
      throw target.mode === 'create' ? afterCreating(datasource, error) : error;
    });
  return { datasource, outcome };
}

async function create(
  { name, definition }: Extract<ImportTarget, { mode: 'create' }>,
  file: ImportFile,
  { deployer }: JobParts,
): Promise<Datasource> {
  const schema = definition.get('schema') || schemaLines(await file.guess()).join(',\n');
  return deployer.changeByApi((api) => api.create(name, writeDatafile([...definition, ['schema', schema]])));
}

async function replace(
  { datasource, condition }: Extract<ImportTarget, { mode: 'replace' }>,
  file: ImportFile,
  plan: AppendFileOptions,
  parts: JobParts,
): Promise<void> {
  const { tally, signal } = plan;
  if (file.isEmpty)
    throw invalidData(
      'The file is empty, so nothing was replaced. To remove every row, truncate the datasource',
    );
  const fill = async (staging: TableName): Promise<void> => {
    await parts.ingestor.appendFile(datasource, file, { ...plan, staging });
    // It is likelier to be the wrong file than an attempt to empty the table.
    if (tally.successfulRows === 0 && tally.quarantinedRows > 0) {
      throw invalidData(
        `Every row was quarantined, so nothing was replaced. One reason: ${tally.reasons[0]?.example}`,
      );
    }
    if (!condition) return;
    const where = `AS ${identifier(datasource.name)} WHERE NOT ifNull(${condition.guardedSql}, 0)`;
    tally.successfulRows -= await countTableRows(parts.engine, staging, where);
  };
  await replaceRows(parts, datasource, { condition, signal, fill });
}

function afterCreating({ name }: Datasource, error: unknown): unknown {
  if (!(error instanceof GatewayError)) return error;
  const created = `"${name}" was created, so send what is missing with mode=append`;
  return error.withMessage(`${error.message}. ${created}`, {
    cause: error,
    adminMessage: `${describeError(error)}. ${created}`,
  });
}

/** Lines that cannot be read are quarantined like other bad rows, so none is counted as invalid and lost. */
function outcomeOf(
  { successfulRows, quarantinedRows, earlierRows, reasons }: Tally,
  file: ImportFile,
): JobDetails {
  return {
    successful_rows: successfulRows,
    quarantined_rows: quarantinedRows,
    quarantine_rows: quarantinedRows,
    invalid_lines: 0,
    earlier_rows: earlierRows || undefined,
    quarantine_reasons: reasons,
    statistics: { row_count: successfulRows },
    encoding: file.reading().encoding,
  };
}
