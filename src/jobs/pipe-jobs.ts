import { ADMIN_GRANT } from '../auth/grant.js';
import type { Pipe, Project } from '../project/project.js';
import type { Expansion } from '../query/plan/expand.js';
import type { Planner, Requester } from '../query/plan/planner.js';
import type { Confirm, Locks } from '../state/locks.js';
import type { Parameters } from '../template/parameters.js';
import type { Job, JobDetails } from './queue/job.js';
import { UNFINISHED } from './queue/job.js';
import type { JobRequest, JobRun, Jobs } from './queue/jobs.js';
import type { Schedules } from './queue/schedules.js';

export interface RenderedPipe {
  readonly expansion: Expansion;
  /** The request's, with `job_timestamp`. */
  readonly parameters: Parameters;
  /** When it was rendered, as `YYYY-MM-DD HH:MM:SS` in UTC. */
  readonly time: string;
}

/** One run of a copy or a sink. */
export interface PipeJob extends Pick<JobRequest, 'kind' | 'datasource' | 'details'> {
  /** It has the pipe's lock. It calls `render` itself, so that it can record a failure to render as its own. */
  readonly run: (render: () => Promise<RenderedPipe>, job: JobRun, confirm: Confirm) => Promise<JobDetails>;
}

/** Runs pipes as jobs, on request or on a schedule, and one run of a pipe at a time among all gateways. */
export class PipeJobs {
  constructor(private readonly parts: { jobs: Jobs; schedules: Schedules; locks: Locks; planner: Planner }) {}

  /** Renders the pipe first, with the token's filters and fixed parameters, so that a fault refuses the request. */
  async start(pipe: Pipe, job: PipeJob, requester: Requester, parameters: Parameters): Promise<Job> {
    const rendered = await this.render(pipe, requester, parameters);
    return this.enqueue(pipe, job, async () => rendered);
  }

  /** Takes the place of all earlier schedules of this kind. */
  schedule(
    kind: string,
    project: Project,
    cronOf: (pipe: Pipe) => string | undefined,
    jobOf: (pipe: Pipe) => PipeJob,
  ): void {
    const schedules = [...project.pipes.values()].flatMap((pipe) => {
      const cron = cronOf(pipe);
      return cron === undefined
        ? []
        : { name: pipe.name, cron, fire: () => this.startScheduled(pipe, jobOf(pipe), project) };
    });
    this.parts.schedules.follow(kind, schedules);
  }

  /** Runs would pile up behind a slow one, so a time that finds one unfinished is skipped. */
  private async startScheduled(pipe: Pipe, job: PipeJob, project: Project): Promise<void> {
    const recent = await this.parts.jobs.list({ equal: { pipe_id: pipe.id } });
    if (recent.some(({ status }) => UNFINISHED.includes(status))) return;
    // Rendered inside the job, where a missing parameter becomes an error that someone can see.
    await this.enqueue(pipe, { ...job, details: { ...job.details, scheduled: true } }, ({ id, signal }) => {
      const caller = { requestId: id, tokenName: ADMIN_GRANT.name, signal };
      return this.render(pipe, { project, grant: ADMIN_GRANT, caller }, new Map());
    });
  }

  private enqueue(
    pipe: Pipe,
    { run, ...job }: PipeJob,
    render: (job: JobRun) => Promise<RenderedPipe>,
  ): Promise<Job> {
    const { jobs, locks } = this.parts;
    return jobs.start({
      ...job,
      pipe,
      run: (running) =>
        locks.withLock(`${job.kind}:${pipe.name}`, running.signal, (confirm) =>
          run(() => render(running), running, confirm),
        ),
    });
  }

  private async render(pipe: Pipe, requester: Requester, given: Parameters): Promise<RenderedPipe> {
    const time = new Date().toISOString().slice(0, 19).replace('T', ' ');
    const parameters = new Map([['job_timestamp', time], ...given]);
    return { expansion: await this.parts.planner.pipe(requester, pipe, parameters), parameters, time };
  }
}
