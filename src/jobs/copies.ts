import { existingDatasource } from '../auth/access.js';
import { ADMIN_GRANT } from '../auth/grant.js';
import { GatewayError } from '../base/error.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import type { ServiceLog } from '../observe/service-log.js';
import type { Datasource, Pipe, PipeRole, Project } from '../project/project.js';
import type { Expansion } from '../query/plan/expand.js';
import { outputForFormat } from '../query/plan/output.js';
import { type PlanOptions, type PlanRequest, planEndpoint } from '../query/plan/plan.js';
import { identifier } from '../sql/quote.js';
import { quoted, type StagingTable } from '../tables/temporary-tables.js';
import { type Job, UNFINISHED } from './queue/job.js';
import type { Jobs } from './queue/jobs.js';
import type { Schedule } from './queue/schedules.js';
import { recorded } from './recorded.js';
import { appendAtOnce } from './rows/append.js';
import { INSERT_SETTINGS } from './rows/draft.js';
import type { Replacer } from './rows/replace.js';
import type { Drafts } from './rows/row-changes.js';
import { inTurn } from './turns.js';

export type CopyRole = Extract<PipeRole, { type: 'copy' }>;

export interface CopiesOptions {
  readonly engine: Engine;
  readonly deployer: Deployer;
  readonly jobs: Jobs;
  readonly drafts: Drafts;
  readonly replacer: Replacer;
  readonly serviceLog: ServiceLog;
  readonly planOptions: PlanOptions;
}

/** One run of a copy pipe, rendered. */
export interface Copy {
  readonly pipe: Pipe;
  readonly target: Datasource;
  readonly mode: CopyRole['mode'];
  readonly expansion: Expansion;
}

export function copyRoleOf({ name, role }: Pipe): CopyRole {
  if (role.type === 'copy') return role;
  throw new GatewayError('wrong_resource_type', `The pipe '${name}' is not a copy pipe`);
}

/** Runs `TYPE copy` pipes as jobs. */
export class Copies {
  constructor(private readonly options: CopiesOptions) {}

  /** Renders the pipe as an endpoint would be, with the token's filters and fixed parameters. */
  plan(pipe: Pipe, request: Omit<PlanRequest, 'output'>): Copy {
    const { target, mode } = copyRoleOf(pipe);
    const now = new Date().toISOString().slice(0, 19).replace('T', ' ');
    const parameters = new Map([['job_timestamp', now], ...request.parameters]);
    const output = outputForFormat('JSON', new Map());
    const { expansion } = planEndpoint(pipe, { ...request, parameters, output }, this.options.planOptions);
    return { pipe, target: existingDatasource(request.project, target), mode, expansion };
  }

  start(copy: Copy): Promise<Job> {
    return this.startJob(copy.pipe, copy.target, { mode: copy.mode }, () => copy);
  }

  schedulesOf(project: Project): Schedule[] {
    return [...project.pipes.values()].flatMap((pipe) => {
      const cron = pipe.role.type === 'copy' ? pipe.role.schedule : undefined;
      return cron === undefined
        ? []
        : { name: pipe.name, cron, fire: () => this.startScheduled(pipe, project) };
    });
  }

  /** Runs would pile up behind a slow one, so a time that finds one unfinished is skipped. */
  private async startScheduled(pipe: Pipe, project: Project): Promise<void> {
    const recent = await this.options.jobs.list({ equal: { pipe_id: pipe.id } });
    if (recent.some(({ status }) => UNFINISHED.includes(status))) return;
    const { target, mode } = copyRoleOf(pipe);
    // Rendered inside the job, where a missing parameter becomes an error that someone can see.
    await this.startJob(pipe, existingDatasource(project, target), { mode, scheduled: true }, () =>
      this.plan(pipe, { project, grant: ADMIN_GRANT, parameters: new Map() }),
    );
  }

  private startJob(
    pipe: Pipe,
    datasource: Datasource,
    details: Job['details'],
    plan: () => Copy,
  ): Promise<Job> {
    const { jobs, deployer, serviceLog } = this.options;
    return jobs.start({
      kind: 'copy',
      pipe,
      datasource,
      details,
      run: ({ id, signal }) =>
        recorded(serviceLog, { eventType: 'copy', datasource, pipe, jobId: id }, () =>
          inTurn(deployer.locks, [`copy:${pipe.name}`], signal, () => this.run(plan(), signal)),
        ),
    });
  }

  private async run(copy: Copy, signal: AbortSignal): Promise<{ rows: number }> {
    const { drafts, replacer } = this.options;
    const result = { rows: 0 };
    const fill = async (staging: StagingTable): Promise<void> => {
      result.rows = await this.fill(copy, staging, signal);
    };
    if (copy.mode === 'replace') await replacer.replace(copy.target, { signal, fill });
    else
      await drafts.change(copy.target.name, signal, (change) =>
        appendAtOnce(change, (staging) => fill(staging).then(change.recordDirectWrite)),
      );
    return result;
  }

  /** Columns are matched by name. Returns how many rows the staging table then has. */
  private async fill(
    { pipe, target, expansion }: Copy,
    staging: StagingTable,
    signal: AbortSignal,
  ): Promise<number> {
    const { engine } = this.options;
    const { sql, secrets, maxThreads } = expansion;
    const given = await readRows<{ name: string }>(engine, `DESCRIBE (\n${sql}\n)`, { secrets, signal });
    const stored = await readRows<{ name: string }>(engine, `DESCRIBE TABLE ${quoted(staging)}`, { signal });
    const shared = given.filter(({ name }) => stored.some((column) => column.name === name));
    if (shared.length === 0)
      throw new GatewayError(
        'invalid_project',
        `No column of the pipe '${pipe.name}' has the name of one in "${target.name}"`,
      );
    const columns = shared.map(({ name }) => identifier(name)).join(', ');
    await engine.command({
      sql: `INSERT INTO ${quoted(staging)} (${columns}) SELECT ${columns} FROM (\n${sql}\n)`,
      settings: { ...INSERT_SETTINGS, ...(maxThreads !== undefined && { max_threads: maxThreads }) },
      secrets,
      signal,
    });
    const [counted] = await readRows<{ rows: number }>(
      engine,
      `SELECT count() AS rows FROM ${quoted(staging)}`,
    );
    return counted?.rows ?? 0;
  }
}
