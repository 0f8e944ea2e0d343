import { filtersOf, hasScopeOn } from '../../auth/access.js';
import { forbidden } from '../../auth/forbidden.js';
import { hasScope, isAdmin, isConfined } from '../../auth/grant.js';
import { mayRunCopy, mayRunSink } from '../../auth/job-access.js';
import { GatewayError, invalidParameter } from '../../base/error.js';
import { describeJob, JOB_STATUSES, type Job } from '../../jobs/queue/job.js';
import type { JobFilter, Visibility } from '../../jobs/queue/job-store.js';
import { type Viewer, viewerOf } from '../../metadata/viewer.js';
import type { Pipe } from '../../project/project.js';
import type { App } from '../app.js';
import type { Services } from '../context.js';
import { replyJson } from '../reply.js';

const LISTED_MS = 48 * 3600 * 1000;
const COLUMNS = { kind: 'job_type', status: 'status', pipe_id: 'pipe_id', pipe_name: 'pipe_name' } as const;
const TIME = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[ +-]\d\d:\d\d)?)?$/;

export function jobRoutes(app: App, services: Services): void {
  async function find(id: string, visible: Visibility | undefined): Promise<Job | undefined> {
    return (await services.jobs.list({ equal: { job_id: id }, visible }))[0];
  }

  app.get('/v0/jobs', async (context) => {
    const viewer = await viewerOf(context, services);
    const jobs = await services.jobs.list({
      ...readFilter(context.get('state').query),
      visible: listedFor(viewer),
    });
    return replyJson(context, { jobs: jobs.map((job) => describeJob(job, viewer.origin)) });
  });

  app.get('/v0/jobs/:id', async (context) => {
    const viewer = await viewerOf(context, services);
    const job = await find(context.req.param('id'), seenBy(viewer));
    if (!job) throw noSuchJob();
    return replyJson(context, describeJob(job, viewer.origin));
  });

  app.post('/v0/jobs/:id/cancel', async (context) => {
    const viewer = await viewerOf(context, services);
    const id = context.req.param('id');
    const job = await find(id, startableBy(viewer));
    if (job) return replyJson(context, describeJob(await services.jobs.cancel(job), viewer.origin));
    throw (await find(id, seenBy(viewer))) ? forbidden('The token may not cancel this job') : noSuchJob();
  });
}

function seesAll({ grant }: Viewer): boolean {
  return isAdmin(grant) || (hasScope(grant, 'WORKSPACE:READ_ALL') && !isConfined(grant));
}

function seenBy(viewer: Viewer): Visibility | undefined {
  return seesAll(viewer) ? undefined : startableBy(viewer);
}

/**
 * Tenants, and all the visitors of a site, have the same scopes as each other, and a job tells of its rows.
 * So they list none, and reach a job only by the random id that its starter was given.
 */
function listedFor(viewer: Viewer): Visibility | undefined {
  if (seesAll(viewer)) return undefined;
  const { grant } = viewer;
  const listsPipes = hasScope(grant, 'PIPES:CREATE') && !isConfined(grant);
  return { datasources: changeableBy(viewer), pipes: listsPipes ? 'all' : [] };
}

/** The jobs that a token could have started. */
function startableBy(viewer: Viewer): Visibility | undefined {
  const { grant, project } = viewer;
  if (isAdmin(grant)) return undefined;
  const runnable = [...project.pipes.values()].filter((pipe) => mayRun(viewer, pipe));
  const pipes =
    hasScope(grant, 'PIPES:CREATE') && !isConfined(grant) ? 'all' : runnable.map(({ name }) => name);
  if (hasScope(grant, 'DATASOURCES:CREATE')) return { datasources: changeableBy(viewer), pipes };
  const datasources = [...project.datasources.keys()].filter((name) =>
    hasScopeOn(grant, project, 'DATASOURCES:APPEND', name),
  );
  return { datasources, kind: 'import', pipes };
}

function changeableBy({ grant, project }: Viewer): string[] {
  if (!hasScope(grant, 'DATASOURCES:CREATE')) return [];
  return [...project.datasources.keys()].filter((name) => filtersOf(grant, project, name).length === 0);
}

/** Any copy can be asked to append. */
function mayRun(viewer: Viewer, pipe: Pipe): boolean {
  const { name, role } = pipe;
  if (role.type === 'sink') return mayRunSink(viewer, name);
  return role.type === 'copy' && mayRunCopy(viewer, { ...pipe, role: { ...role, mode: 'append' } });
}

function readFilter(query: URLSearchParams): JobFilter {
  const status = query.get('status');
  if (status && !JOB_STATUSES.some((known) => known === status))
    throw invalid('status', `one of ${JOB_STATUSES.join(', ')}`);
  const given = Object.entries(COLUMNS).filter(([parameter]) => query.get(parameter));
  return {
    equal: Object.fromEntries(given.map(([parameter, column]) => [column, query.get(parameter)])),
    createdAfter: readTime(query, 'created_after') ?? Date.now() - LISTED_MS,
    createdBefore: readTime(query, 'created_before'),
  };
}

function readTime(query: URLSearchParams, parameter: string): number | undefined {
  const text = query.get(parameter);
  if (!text) return undefined;
  const [, date, time = '00:00', zone = 'Z'] = TIME.exec(text) ?? [];
  // An unencoded plus arrives as a space.
  const milliseconds = date ? Date.parse(`${date}T${time}${zone.replace(' ', '+')}`) : Number.NaN;
  if (Number.isNaN(milliseconds)) throw invalid(parameter, 'a time such as 2026-01-23 10:30:00');
  return milliseconds;
}

function invalid(parameter: string, expected: string): GatewayError {
  return invalidParameter(parameter, `The parameter "${parameter}" must be ${expected}`);
}

function noSuchJob(): GatewayError {
  return new GatewayError('job_not_found', 'The job does not exist, or the token may not see it');
}
