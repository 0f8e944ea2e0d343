import { formatTime } from '../../base/time.js';

export type JobStatus = 'waiting' | 'working' | 'cancelling' | 'done' | 'error' | 'cancelled';

export const UNFINISHED: readonly JobStatus[] = ['waiting', 'working', 'cancelling'];
export const JOB_STATUSES: readonly JobStatus[] = [...UNFINISHED, 'done', 'error', 'cancelled'];

/** JSON members of a job's reply, such as `mode` or `rows_affected`. */
export type JobDetails = Readonly<Record<string, unknown>>;

export interface Named {
  readonly id: string;
  readonly name: string;
}

/** Times are Unix milliseconds. */
export interface Job {
  readonly id: string;
  /** Tinybird's word: `import`, `delete_data`, `copy`, `populateview`, `sink`. Ours are `export_tenant` and `delete_tenant`. */
  readonly kind: string;
  readonly status: JobStatus;
  /** The id of the gateway that runs it. */
  readonly gateway: string;
  readonly createdAt: number;
  readonly updatedAt: number;
  readonly startedAt?: number;
  readonly datasource?: Named;
  readonly pipe?: Named;
  readonly details: JobDetails;
  readonly error?: string;
}

/** The job as `/v0/jobs` gives it. `origin` is the gateway's address, as the caller reached it. */
export function describeJob(job: Job, origin: string): Record<string, unknown> {
  const { id, kind, status, datasource, pipe, startedAt } = job;
  return {
    ...job.details,
    id,
    job_id: id,
    kind,
    status,
    created_at: formatTime(job.createdAt),
    updated_at: formatTime(job.updatedAt),
    started_at: startedAt === undefined ? null : formatTime(startedAt),
    is_cancellable: status === 'waiting' || status === 'working',
    job_url: `${origin}/v0/jobs/${id}`,
    ...(datasource && { datasource }),
    ...(pipe && { pipe_id: pipe.id, pipe_name: pipe.name }),
    error: job.error,
  };
}

/** The reply to a request that started the job. */
export function describeStartedJob(job: Job, origin: string): Record<string, unknown> {
  const described = describeJob(job, origin);
  return { id: job.id, job_id: job.id, job_url: described.job_url, status: job.status, job: described };
}
