import { GatewayError, wrongResourceType } from '../base/error.js';
import type { Engine, QuerySettings, Statement } from '../engine/engine.js';
import { existingDatasource } from '../project/find.js';
import type { CopyRole, Datasource, Pipe, Project } from '../project/project.js';
import type { Expansion } from '../query/plan/expand.js';
import type { TableName } from '../sql/quote.js';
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

/** One run of a `TYPE copy` pipe. `limits` are settings for its query. */
export function copyJob(
  parts: JobParts,
  pipe: Pipe,
  mode: CopyRole['mode'],
  project: Project,
  limits: QuerySettings = {},
): PipeJob {
  const datasource = existingDatasource(project, copyRoleOf(pipe).target);
  const run: PipeJob['run'] = async (render, { id: jobId, signal }) => {
    const copy = async (): Promise<{ rows: number }> => {
      const { expansion } = await render();
      const result = { rows: 0 };
      const fill: Fill = async (staging) => {
        result.rows = await fillFromPipe(parts.engine, pipe, datasource, expansion, staging, {
          signal,
          settings: limits,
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
  { signal, settings: limits }: Pick<Statement, 'signal' | 'settings'>,
): Promise<number> {
  const columns = (await describeQuery(engine, sql, { secrets, signal, settings: limits })).map(
    ({ name }) => name,
  );
  if (!target.columns.some(({ name }) => columns.includes(name)))
    throw new GatewayError(
      'invalid_project',
      `No column of the pipe '${pipe.name}' has the name of one in "${target.name}"`,
    );
  const insert = await insertSelect(engine, { into: staging, from: `(\n${sql}\n)`, columns });
  const settings = {
    ...insert.settings,
    ...limits,
    ...(maxThreads !== undefined && { max_threads: maxThreads }),
  };
  await engine.command({ sql: insert.sql, settings, secrets, signal });
  return countTableRows(engine, staging);
}
