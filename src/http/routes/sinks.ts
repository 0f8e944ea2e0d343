import { appendableDatasource, filtersOf, hasScopeOn } from '../../auth/access.js';
import { forbidden } from '../../auth/forbidden.js';
import { hasScope } from '../../auth/grant.js';
import { OVERRIDES, type Overrides } from '../../connectors/s3/sink-settings.js';
import { GatewayError } from '../../error.js';
import { describeStartedJob } from '../../jobs/job.js';
import { findPipe } from '../../project/find.js';
import type { Pipe } from '../../project/project.js';
import type { App } from '../app.js';
import type { Services } from '../context.js';
import { type Viewer, viewerOf } from '../describe/viewer.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';
import { replyJson } from '../reply.js';
import { flagOf } from './row-changes.js';

/** Runs on demand: of a sink, and of an import from a bucket. */
export function sinkRoutes(app: App, services: Services): void {
  app.post('/v0/pipes/:name/sink', async (context) => {
    const viewer = await viewerOf(context, services);
    const pipe = runnablePipe(viewer, context.req.param('name'));
    const parameters = await readParameters(context, services.limits);
    const plan = services.sinks.plan(pipe, { ...viewer, parameters }, overridesOf(parameters));
    const started = describeStartedJob(await services.sinks.start(plan), viewer.origin);
    return replyJson(context, { ...started, id: pipe.output.id, name: pipe.output.name, node_type: 'sink' });
  });

  app.post('/v0/datasources/:name/scheduling/runs', async (context) => {
    const { grant, project, origin } = await viewerOf(context, services);
    const datasource = appendableDatasource(grant, project, context.req.param('name'));
    if (filtersOf(grant, project, datasource.name).length > 0)
      throw forbidden('A token with a filter on a datasource cannot import its bucket');
    const reimport = flagOf(await readParameters(context, services.limits), 'reimport');
    if (reimport && !hasScope(grant, 'DATASOURCES:CREATE'))
      throw forbidden('To import every file again, the token needs DATASOURCES:CREATE');
    const job = await services.bucketImports.start(datasource, { reimport });
    return replyJson(context, describeStartedJob(job, origin));
  });
}

/** A sink has one destination for all callers, where a tenant's rows could take the place of everyone's. */
function runnablePipe({ grant, project }: Viewer, name: string): Pipe {
  if (!hasScope(grant, 'PIPES:CREATE') && !hasScopeOn(grant, project, 'PIPES:READ', name))
    throw forbidden('A sink needs PIPES:CREATE, or PIPES:READ on the pipe');
  const isConfined = grant.scopes.some(
    (scope) =>
      ('filter' in scope && scope.filter !== undefined) ||
      ('fixedParameters' in scope && scope.fixedParameters.size > 0),
  );
  if (isConfined) throw forbidden('A token with a filter or fixed parameters cannot run a sink');
  const pipe = findPipe(project, name);
  if (!pipe) throw new GatewayError(404, `The pipe '${name}' does not exist`);
  return pipe;
}

function overridesOf(parameters: RequestParameters): Overrides {
  const given = OVERRIDES.map((name) => [name, textOf(parameters, name)]);
  return Object.fromEntries(given.filter(([, text]) => text));
}
