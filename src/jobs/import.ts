import { describeError, GatewayError } from '../base/error.js';
import { writeDatafile } from '../deploy/api/api-datafile.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import type { ImportFile } from '../ingest/file/import-file.js';
import { schemaLines } from '../ingest/guess/guess.js';
import type { AppendFileOptions, Ingestor } from '../ingest/ingestor.js';
import { Tally } from '../ingest/tally.js';
import type { ServiceLog } from '../observe/service-log.js';
import type { Datasource } from '../project/project.js';
import { identifier } from '../sql/quote.js';
import type { TableName } from '../sql/table-name.js';
import { quoted } from '../sql/table-name.js';
import type { JobDetails } from './queue/job.js';
import type { Condition } from './rows/condition.js';
import type { Replacer } from './rows/replace.js';

export type ImportTarget =
  | { readonly mode: 'create'; readonly name: string; readonly definition: ReadonlyMap<string, string> }
  | { readonly mode: 'append'; readonly datasource: Datasource }
  | { readonly mode: 'replace'; readonly datasource: Datasource; readonly condition?: Condition };

export interface ImportRun {
  readonly importId: string;
  readonly requestId: string;
  readonly jobId?: string;
  readonly signal: AbortSignal;
  readonly onProgress?: (outcome: JobDetails) => void;
}

export interface ImportServices {
  readonly engine: Engine;
  readonly ingestor: Ingestor;
  readonly deployer: Deployer;
  readonly replacer: Replacer;
  readonly serviceLog: ServiceLog;
}

/** Brings one file into one datasource, and records that. `outcome` has the members that clients read. */
export async function importFile(
  target: ImportTarget,
  file: ImportFile,
  run: ImportRun,
  services: ImportServices,
): Promise<{ datasource: Datasource; outcome: JobDetails }> {
  const startedAt = Date.now();
  const datasource = target.mode === 'create' ? await create(target, file, services) : target.datasource;
  const tally = new Tally();
  const { importId, requestId, jobId, signal } = run;
  const record = (rows: number, error?: unknown): void => {
    const eventType = target.mode === 'replace' ? 'replace' : 'append';
    const seconds = (Date.now() - startedAt) / 1000;
    const { quarantinedRows } = tally;
    services.serviceLog.recordOperation({
      eventType,
      datasource,
      startedAt,
      seconds,
      requestId,
      importId,
      jobId,
      rows,
      quarantinedRows,
      error,
    });
  };
  try {
    const plan = { importId, tally, signal };
    if (target.mode === 'replace') await replace(target, file, plan, services);
    else
      await services.ingestor.appendFile(datasource, file, {
        ...plan,
        onProgress: () => run.onProgress?.(outcomeOf(tally, file)),
      });
  } catch (error) {
    record(target.mode === 'replace' ? 0 : tally.successfulRows, error);
    throw target.mode === 'create' ? afterCreating(datasource, error) : error;
  }
  record(tally.successfulRows);
  return { datasource, outcome: outcomeOf(tally, file) };
}

async function create(
  { name, definition }: Extract<ImportTarget, { mode: 'create' }>,
  file: ImportFile,
  { deployer }: ImportServices,
): Promise<Datasource> {
  const schema = definition.get('schema') || schemaLines(await file.guess()).join(',\n');
  return deployer.createDatasource(name, writeDatafile([...definition, ['schema', schema]]));
}

async function replace(
  { datasource, condition }: Extract<ImportTarget, { mode: 'replace' }>,
  file: ImportFile,
  plan: AppendFileOptions,
  { replacer, ingestor, engine }: ImportServices,
): Promise<void> {
  const { tally, signal } = plan;
  if (file.isEmpty)
    throw new GatewayError(
      'invalid_data',
      'The file is empty, so nothing was replaced. To remove every row, truncate the datasource',
    );
  const fill = async (staging: TableName): Promise<void> => {
    await ingestor.appendFile(datasource, file, { ...plan, staging });
    // It is likelier to be the wrong file than an attempt to empty the table.
    if (tally.successfulRows === 0 && tally.quarantinedRows > 0) {
      throw new GatewayError(
        'invalid_data',
        `Every row was quarantined, so nothing was replaced. One reason: ${tally.reasons[0]?.example}`,
      );
    }
    if (!condition) return;
    const [dropped] = await readRows<{ rows: number }>(
      engine,
      `SELECT count() AS rows FROM ${quoted(staging)} AS ${identifier(datasource.name)} WHERE NOT ifNull(${condition.guardedSql}, 0)`,
    );
    tally.successfulRows -= dropped?.rows ?? 0;
  };
  await replacer.replace(datasource, { condition, signal, fill });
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
function outcomeOf({ successfulRows, quarantinedRows, reasons }: Tally, file: ImportFile): JobDetails {
  return {
    successful_rows: successfulRows,
    quarantined_rows: quarantinedRows,
    quarantine_rows: quarantinedRows,
    invalid_lines: 0,
    quarantine_reasons: reasons,
    statistics: { row_count: successfulRows },
    encoding: file.reading().encoding,
  };
}
