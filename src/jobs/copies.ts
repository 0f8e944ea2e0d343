import { GatewayError } from '../base/error.js';
import type { Engine } from '../engine/engine.js';
import type { ServiceLog } from '../observe/service-log.js';
import { existingDatasource } from '../project/find.js';
import type { CopyRole, Datasource, Pipe, Project } from '../project/project.js';
import type { Expansion } from '../query/plan/expand.js';
import type { Requester } from '../query/plan/planner.js';
import type { TableName } from '../sql/table-name.js';
import { countTableRows, insertSelect } from '../tables/insert-select.js';
import { describeQuery } from '../tables/live-tables.js';
import type { Parameters } from '../template/parameters.js';
import type { PipeJob, PipeJobs } from './pipe-jobs.js';
import type { Job } from './queue/job.js';
import { recorded } from './recorded.js';
import type { Fill } from './rows/append.js';
import { appendAtOnce } from './rows/append.js';
import type { Replacer } from './rows/replace.js';
import type { RowChanges } from './rows/row-changes.js';

export interface CopiesOptions {
  readonly engine: Engine;
  readonly pipeJobs: PipeJobs;
  readonly changes: RowChanges;
  readonly replacer: Replacer;
  readonly serviceLog: ServiceLog;
}

export function copyRoleOf({ name, role }: Pipe): CopyRole {
  if (role.type === 'copy') return role;
  throw new GatewayError('wrong_resource_type', `The pipe '${name}' is not a copy pipe`);
}

/** Runs `TYPE copy` pipes as jobs. */
export class Copies {
  constructor(private readonly options: CopiesOptions) {}

  start(pipe: Pipe, mode: CopyRole['mode'], requester: Requester, parameters: Parameters): Promise<Job> {
    return this.options.pipeJobs.start(
      pipe,
      this.jobOf(pipe, mode, requester.project),
      requester,
      parameters,
    );
  }

  follow(project: Project): void {
    const cronOf = ({ role }: Pipe): string | undefined => (role.type === 'copy' ? role.schedule : undefined);
    this.options.pipeJobs.schedule('copy', project, cronOf, (pipe) =>
      this.jobOf(pipe, copyRoleOf(pipe).mode, project),
    );
  }

  private jobOf(pipe: Pipe, mode: CopyRole['mode'], project: Project): PipeJob {
    const { changes, replacer, serviceLog } = this.options;
    const datasource = existingDatasource(project, copyRoleOf(pipe).target);
    const run: PipeJob['run'] = (render, { id, signal }) =>
      recorded(serviceLog, { eventType: 'copy', datasource, pipe, jobId: id }, async () => {
        const { expansion } = await render();
        const result = { rows: 0 };
        const fill: Fill = async (staging) => {
          result.rows = await this.fill(pipe, datasource, expansion, staging, signal);
        };
        if (mode === 'replace') await replacer.replace(datasource, { signal, fill });
        else
          await changes.run(datasource.name, signal, (change) =>
            appendAtOnce(change, (staging) => fill(staging).then(change.recordDirectWrite)),
          );
        return result;
      });
    return { kind: 'copy', datasource, details: { mode }, run };
  }

  /** Columns are matched by name. Returns how many rows the staging table then has. */
  private async fill(
    pipe: Pipe,
    target: Datasource,
    expansion: Expansion,
    staging: TableName,
    signal: AbortSignal,
  ): Promise<number> {
    const { engine } = this.options;
    const { sql, secrets, maxThreads } = expansion;
    const given = await describeQuery(engine, sql, { secrets, signal });
    const columns = given.map(({ name }) => name);
    if (!target.columns.some(({ name }) => columns.includes(name)))
      throw new GatewayError(
        'invalid_project',
        `No column of the pipe '${pipe.name}' has the name of one in "${target.name}"`,
      );
    const insert = await insertSelect(engine, { into: staging, from: `(\n${sql}\n)`, columns });
    const settings = { ...insert.settings, ...(maxThreads !== undefined && { max_threads: maxThreads }) };
    await engine.command({ sql: insert.sql, settings, secrets, signal });
    return countTableRows(engine, staging);
  }
}
