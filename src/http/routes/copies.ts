import { forbidden } from '../../auth/forbidden.js';
import { hasScope, isConfined } from '../../auth/grant.js';
import { mayRunCopy } from '../../auth/job-access.js';
import { visiblePipe } from '../../auth/visibility.js';
import { GatewayError, invalidParameter } from '../../base/error.js';
import { type Copy, copyRoleOf } from '../../jobs/copies.js';
import { describeStartedJob } from '../../jobs/queue/job.js';
import { guardCondition } from '../../jobs/rows/condition.js';
import { type Viewer, viewerOf } from '../../metadata/viewer.js';
import { findPipe } from '../../project/find.js';
import type { Pipe } from '../../project/project.js';
import type { App } from '../app.js';
import type { Services } from '../context.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';
import { replyJson } from '../reply.js';
import { flagOf } from './row-changes.js';

export function copyRoutes(app: App, services: Services): void {
  app.post('/v0/pipes/:name/copy', async (context) => {
    const viewer = await viewerOf(context, services);
    const pipe = visiblePipe(viewer, context.req.param('name'));
    const copy = await planCopy(viewer, pipe, await readParameters(context, services.limits), services);
    const started = describeStartedJob(await services.copies.start(copy), viewer.origin);
    return replyJson(context, { ...started, id: pipe.output.id, name: pipe.output.name, node_type: 'copy' });
  });

  for (const action of ['pause', 'resume']) {
    app.post(`/v0/pipes/:name/copy/${action}`, async (context) => {
      const pipe = managedPipe(await viewerOf(context, services), context.req.param('name'));
      const cron = copyRoleOf(pipe).schedule;
      if (cron === undefined)
        throw new GatewayError('wrong_resource_type', `The copy pipe '${pipe.name}' has no schedule`);
      await services.schedules.setPaused(pipe.name, action === 'pause');
      const schedule = { cron, timezone: 'Etc/UTC', status: action === 'pause' ? 'paused' : 'running' };
      return replyJson(context, { id: pipe.id, name: pipe.name, type: 'copy', schedule });
    });
  }

  app.post('/v0/pipes/:name/nodes/:node/population', async (context) => {
    const viewer = await viewerOf(context, services);
    const pipe = managedPipe(viewer, context.req.param('name'));
    const { role, output } = pipe;
    if (role.type !== 'materialized' || ![output.id, output.name].includes(context.req.param('node')))
      throw new GatewayError(
        'wrong_resource_type',
        `That is not a materialized node of the pipe '${pipe.name}'`,
      );
    const parameters = await readParameters(context, services.limits);
    if (flagOf(parameters, 'unlink_on_populate_error'))
      throw new GatewayError(
        'invalid_parameter',
        'unlink_on_populate_error is not supported: only a deployment removes a view',
      );
    const text = textOf(parameters, 'populate_condition') || undefined;
    const [subset, truncate] = [subsetOf(parameters), flagOf(parameters, 'truncate')];
    const condition = text === undefined ? undefined : await guardCondition(text, viewer, services);
    const details = { populate_condition: text, populate_subset: subset, truncate };
    const job = await services.populator.start(
      viewer.project,
      pipe,
      { condition, subset, truncate },
      details,
    );
    return replyJson(context, describeStartedJob(job, viewer.origin));
  });
}

async function planCopy(
  viewer: Viewer,
  pipe: Pipe,
  parameters: RequestParameters,
  services: Services,
): Promise<Copy> {
  const { grant, project, caller } = viewer;
  const role = copyRoleOf(pipe);
  const mode = textOf(parameters, '_mode') ?? role.mode;
  if (mode !== 'append' && mode !== 'replace')
    throw invalidParameter('_mode', 'The parameter "_mode" must be append or replace');
  if (!mayRunCopy(viewer, { ...pipe, role: { ...role, mode } })) {
    const scope = mode === 'append' ? 'DATASOURCES:APPEND on its target' : 'DATASOURCES:CREATE';
    throw forbidden(`This copy needs PIPES:CREATE, or PIPES:READ on the pipe with ${scope}`);
  }
  const copy = { ...services.copies.plan(pipe, { project, grant, parameters }), mode } as const;
  for (const filter of copy.expansion.filters) await services.guard.filter(filter, project, caller);
  if (mode === 'append') return copy;
  if (isConfined(grant))
    throw forbidden(
      'A token with a filter or fixed parameters cannot replace all of a datasource with its own rows',
    );
  return copy;
}

/** A schedule and a populate act on every tenant's rows. */
function managedPipe({ grant, project }: Viewer, name: string): Pipe {
  if (!hasScope(grant, 'PIPES:CREATE')) throw forbidden('The token has no PIPES:CREATE scope');
  if (isConfined(grant)) throw forbidden('A token with a filter cannot populate a view or switch a schedule');
  const pipe = findPipe(project, name);
  if (!pipe) throw new GatewayError('pipe_not_found', `Pipe '${name}' not found`);
  return pipe;
}

function subsetOf(parameters: RequestParameters): number | undefined {
  const text = textOf(parameters, 'populate_subset');
  if (!text) return undefined;
  if (Number(text) > 0 && Number(text) <= 1) return Number(text);
  throw invalidParameter('populate_subset', 'The parameter "populate_subset" must be above 0 and at most 1');
}
