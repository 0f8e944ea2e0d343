import type { TenantRows } from '../auth/tenant.js';
import { GatewayError, wrongResourceType } from '../base/error.js';
import type { Engine, QuerySettings } from '../engine/engine.js';
import { existingDatasource } from '../project/find.js';
import type { CopyRole, Datasource, Pipe, Project } from '../project/project.js';
import { withoutPushdown } from '../query/plan/barrier.js';
import type { Expansion } from '../query/plan/expand.js';
import type { TableName } from '../sql/quote.js';
import { identifier, literal } from '../sql/quote.js';
import { countTableRows, insertSelect } from '../tables/insert-select.js';
import { describeQuery } from '../tables/live-tables.js';
import type { JobParts } from './parts.js';
import type { PipeJob } from './pipe-jobs.js';
import { schedulePipes } from './pipe-jobs.js';
import type { Fill } from './rows/append.js';
import { appendAtOnce } from './rows/append.js';
import { replaceRows } from './rows/replace.js';
import { changeRows } from './rows/row-changes.js';

export function copyRoleOf({ name, role }: Pipe): CopyRole {
  if (role.type === 'copy') return role;
  throw wrongResourceType(`The pipe '${name}' is not a copy pipe`);
}

export function followCopies(parts: JobParts, project: Project): void {
  const cronOf = ({ role }: Pipe): string | undefined => (role.type === 'copy' ? role.schedule : undefined);
  schedulePipes(parts, 'copy', project, cronOf, (pipe) =>
    copyJob(parts, pipe, copyRoleOf(pipe).mode, project),
  );
}

/** What the token that starts a copy imposes on it. */
export interface CopyLimits {
  /** For its query. */
  readonly settings?: QuerySettings;
  readonly tenant?: TenantRows;
}

/** One run of a `TYPE copy` pipe. */
export function copyJob(
  parts: JobParts,
  pipe: Pipe,
  mode: CopyRole['mode'],
  project: Project,
  limits: CopyLimits = {},
): PipeJob {
  const datasource = existingDatasource(project, copyRoleOf(pipe).target);
  const run: PipeJob['run'] = async (render, { id: jobId, signal }) => {
    const copy = async (): Promise<{ rows: number }> => {
      const { expansion } = await render();
      const result = { rows: 0 };
      const fill: Fill = async (staging) => {
        result.rows = await fillFromPipe(parts.engine, pipe, datasource, expansion, staging, {
          signal,
          ...limits,
        });
      };
      if (mode === 'replace') await replaceRows(parts, datasource, { signal, fill });
      else
        await changeRows(parts, datasource.name, signal, (change) =>
          appendAtOnce(change, jobId, (staging) => fill(staging).then(change.recordDirectWrite)),
        );
      return result;
    };
    return parts.serviceLog.recording({ eventType: 'copy', datasource, pipe, jobId }, copy, (done) => ({
      ...done,
    }));
  };
  return { kind: 'copy', pipe, datasource, details: { mode }, run };
}

/** Columns are matched by name. Returns how many rows the staging table then has. */
async function fillFromPipe(
  engine: Engine,
  pipe: Pipe,
  target: Datasource,
  { sql, secrets, maxThreads }: Expansion,
  staging: TableName,
  { signal, settings: limits, tenant }: CopyLimits & { readonly signal: AbortSignal },
): Promise<number> {
  const columns = (await describeQuery(engine, sql, { secrets, signal, settings: limits })).map(
    ({ name }) => name,
  );
  if (!target.columns.some(({ name }) => columns.includes(name)))
    throw new GatewayError(
      'invalid_project',
      `No column of the pipe '${pipe.name}' has the name of one in "${target.name}"`,
    );
  const rows = tenant ? asRowsOfTenant(sql, columns, tenant) : { from: `(\n${sql}\n)`, columns };
  const insert = await insertSelect(engine, { into: staging, ...rows });
  const settings = {
    ...insert.settings,
    ...limits,
    ...(maxThreads !== undefined && { max_threads: maxThreads }),
  };
  await engine.command({ sql: insert.sql, settings, secrets, signal });
  return countTableRows(engine, staging);
}

/** Fills the tenant column where the result lacks it, and fails on a row that names another tenant. */
function asRowsOfTenant(
  sql: string,
  columns: readonly string[],
  { column, id }: TenantRows,
): { from: string; columns: readonly string[] } {
  const [name, value] = [identifier(column), literal(id)];
  if (!columns.includes(column))
    return { from: `(SELECT *, ${value} AS ${name} FROM (\n${sql}\n))`, columns: [...columns, column] };
  const isOther = `ifNull(toString(${name}), '') NOT IN ('', ${value})`;
  // The check must not run on rows that the pipe leaves out.
  const own = `SELECT * FROM (${withoutPushdown(sql)}) WHERE NOT throwIf(${isOther}, 'A row names another tenant')`;
  return { from: `(SELECT * REPLACE (${value} AS ${name}) FROM (${own}))`, columns };
}
