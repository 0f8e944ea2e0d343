import { ADMIN_GRANT } from '../auth/grant.js';
import { formatTime } from '../base/time.js';
import type { Pipe, Project } from '../project/project.js';
import type { Expansion } from '../query/plan/expand.js';
import type { Requester } from '../query/plan/planner.js';
import type { Confirm } from '../state/locks.js';
import type { Parameters } from '../template/parameters.js';
import type { JobParts } from './parts.js';
import type { Job, JobDetails } from './queue/job.js';
import { describeStartedJob, UNFINISHED } from './queue/job.js';
import type { JobRequest, JobRun } from './queue/jobs.js';

export interface RenderedPipe {
  readonly expansion: Expansion;
  /** The request's, with `job_timestamp`. */
  readonly parameters: Parameters;
  /** When it was rendered, as `YYYY-MM-DD HH:MM:SS` in UTC. */
  readonly time: string;
}

/** One run of a copy or a sink. */
export interface PipeJob extends Pick<JobRequest, 'kind' | 'datasource' | 'details'> {
  readonly pipe: Pipe;
  /** It has the pipe's lock. It calls `render` itself, so that it can record a failure to render as its own. */
  readonly run: (render: () => Promise<RenderedPipe>, job: JobRun, confirm: Confirm) => Promise<JobDetails>;
}

/** Renders the pipe first, with the token's filters and fixed parameters, so that a fault refuses the request. */
export async function startPipeJob(
  parts: JobParts,
  job: PipeJob,
  requester: Requester,
  parameters: Parameters,
): Promise<Job> {
  const rendered = await render(parts, job.pipe, requester, parameters);
  return enqueue(parts, job, async () => rendered);
}

/** Takes the place of all earlier schedules of this kind. */
export function schedulePipes(
  parts: JobParts,
  kind: string,
  project: Project,
  cronOf: (pipe: Pipe) => string | undefined,
  jobOf: (pipe: Pipe) => PipeJob,
): void {
  const schedules = [...project.pipes.values()].flatMap((pipe) => {
    const cron = cronOf(pipe);
    return cron ? { name: pipe.name, cron, fire: () => startScheduled(parts, jobOf(pipe), project) } : [];
  });
  parts.schedules.follow(kind, schedules);
}

/** Runs would pile up behind a slow one, so a time that finds one unfinished is skipped. */
async function startScheduled(parts: JobParts, job: PipeJob, project: Project): Promise<void> {
  const recent = await parts.jobs.list({ equal: { pipe_id: job.pipe.id } });
  if (recent.some(({ status }) => UNFINISHED.includes(status))) return;
  // Rendered inside the job, where a missing parameter becomes an error that someone can see.
  await enqueue(parts, { ...job, details: { ...job.details, scheduled: true } }, ({ id, signal }) => {
    const caller = { requestId: id, share: ADMIN_GRANT.name, signal };
    return render(parts, job.pipe, { project, grant: ADMIN_GRANT, caller }, new Map());
  });
}

/** A pipe has one run at a time, among all gateways. */
function enqueue(
  parts: JobParts,
  job: PipeJob,
  render: (run: JobRun) => Promise<RenderedPipe>,
): Promise<Job> {
  const run: JobRequest['run'] = (running) =>
    parts.coordinator.locks.withLock(`${job.kind}:${job.pipe.name}`, running.signal, (confirm) =>
      job.run(() => render(running), running, confirm),
    );
  return parts.jobs.start({ ...job, run });
}

async function render(
  parts: JobParts,
  pipe: Pipe,
  requester: Requester,
  given: Parameters,
): Promise<RenderedPipe> {
  const time = formatTime(Date.now()).slice(0, 19);
  const parameters = new Map([['job_timestamp', time], ...given]);
  return { expansion: await parts.planner.pipe(requester, pipe, parameters), parameters, time };
}

/** The reply to a request that started a copy or a sink. */
export function describePipeJob(job: Job, { output }: Pipe, origin: string): object {
  return { ...describeStartedJob(job, origin), id: output.id, name: output.name, node_type: job.kind };
}
