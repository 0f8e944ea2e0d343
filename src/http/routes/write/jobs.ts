import type { JobVisibility } from '../../../auth/job-access.js';
import { cancellableJobs, listedJobs, visibleJobs } from '../../../auth/job-access.js';
import { forbidden, GatewayError } from '../../../base/error.js';
import { parseTime } from '../../../base/time.js';
import type { Job } from '../../../jobs/queue/job.js';
import { describeJob, JOB_STATUSES } from '../../../jobs/queue/job.js';
import type { Jobs } from '../../../jobs/queue/jobs.js';
import type { RequestContext } from '../../context.js';
import { badParameter, oneOf, optionalText, unlessBlank } from '../../parameters.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

const readStatus = unlessBlank(oneOf(...JOB_STATUSES));
const LISTED_MS = 48 * 3600 * 1000;
export function jobRoutes({ jobs }: { readonly jobs: Jobs }): Route[] {
  async function find({ req }: RequestContext, visible: JobVisibility | undefined): Promise<Job | undefined> {
    return (await jobs.list({ equal: { job_id: req.param('id') ?? '' }, visible }))[0];
  }
  return [
    route('GET', '/v0/jobs', {
      access: listedJobs,
      query: {
        kind: optionalText,
        status: readStatus,
        pipe_id: optionalText,
        pipe_name: optionalText,
        created_after: readTime,
        created_before: readTime,
      },
      async handle({ viewer, resource: visible, values }) {
        const { kind, created_after: after, created_before: createdBefore, ...same } = values;
        const equal = { ...same, job_type: kind };
        const found = await jobs.list({
          equal,
          createdAfter: after ?? Date.now() - LISTED_MS,
          createdBefore,
          visible,
        });
        return { jobs: found.map((job) => describeJob(job, viewer.origin)) };
      },
    }),
    route('GET', '/v0/jobs/:id', {
      access: visibleJobs,
      async handle({ context, viewer, resource: visible }) {
        const job = await find(context, visible);
        if (!job) throw noSuchJob();
        return describeJob(job, viewer.origin);
      },
    }),
    route('POST', '/v0/jobs/:id/cancel', {
      access: cancellableJobs,
      async handle({ context, viewer, resource: cancellable }) {
        const job = await find(context, cancellable);
        if (job) return describeJob(await jobs.cancel(job), viewer.origin);
        throw (await find(context, visibleJobs(viewer)))
          ? forbidden('The token may not cancel this job')
          : noSuchJob();
      },
    }),
  ];
}

function readTime(given: string | undefined, name: string): number | undefined {
  if (!given) return undefined;
  // An unencoded plus arrives as a space.
  const milliseconds = parseTime(given.replace(/^(.{11}[\d:.]+) /, '$1+'));
  if (Number.isNaN(milliseconds)) throw badParameter(name, 'must be a time such as 2026-01-23 10:30:00');
  return milliseconds;
}

function noSuchJob(): GatewayError {
  return new GatewayError('job_not_found', 'The job does not exist, or the token may not see it');
}
