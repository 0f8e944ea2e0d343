import { appendableDatasource, filtersOf } from '../../auth/access.js';
import { forbidden } from '../../auth/forbidden.js';
import { type Grant, hasScope } from '../../auth/grant.js';
import { mayRunSink } from '../../auth/job-access.js';
import { seesSize } from '../../auth/visibility.js';
import { GatewayError } from '../../base/error.js';
import { OVERRIDES, type Overrides } from '../../connectors/s3/sink-settings.js';
import { describeStartedJob } from '../../jobs/queue/job.js';
import { type Viewer, viewerOf } from '../../metadata/viewer.js';
import { findPipe } from '../../project/find.js';
import type { Pipe } from '../../project/project.js';
import type { App } from '../app.js';
import type { Services } from '../context.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';
import { replyJson } from '../reply.js';
import { flagOf } from './row-changes.js';

/** With these, a caller could overwrite any file in the sink's folder. */
const PLACING = ['file_template', 'write_strategy'];

/** Runs on demand: of a sink, and of an import from a bucket. */
export function sinkRoutes(app: App, services: Services): void {
  app.post('/v0/pipes/:name/sink', async (context) => {
    const viewer = await viewerOf(context, services);
    const pipe = runnablePipe(viewer, context.req.param('name'));
    const parameters = await readParameters(context, services.limits);
    const plan = services.sinks.plan(pipe, { ...viewer, parameters }, overridesOf(parameters, viewer.grant));
    const started = describeStartedJob(await services.sinks.start(plan), viewer.origin);
    return replyJson(context, { ...started, id: pipe.output.id, name: pipe.output.name, node_type: 'sink' });
  });

  app.post('/v0/datasources/:name/scheduling/runs', async (context) => {
    const viewer = await viewerOf(context, services);
    const { grant, project, origin } = viewer;
    const datasource = appendableDatasource(grant, project, context.req.param('name'));
    if (filtersOf(grant, project, datasource.name).length > 0)
      throw forbidden('A token with a filter on a datasource cannot import its bucket');
    // The job tells of the bucket's files and rows, which a token that only appends has not sent.
    if (grant.kind === 'jwt' || !(hasScope(grant, 'DATASOURCES:CREATE') || seesSize(viewer, datasource.name)))
      throw forbidden(
        'Importing a bucket takes DATASOURCES:CREATE, or a static token that may both append and read',
      );
    const reimport = flagOf(await readParameters(context, services.limits), 'reimport');
    if (reimport && !hasScope(grant, 'DATASOURCES:CREATE'))
      throw forbidden('To import every file again, the token needs DATASOURCES:CREATE');
    const job = await services.bucketImports.start(datasource, { reimport });
    return replyJson(context, describeStartedJob(job, origin));
  });
}

function runnablePipe(viewer: Viewer, name: string): Pipe {
  if (!mayRunSink(viewer, name))
    throw forbidden('A sink needs a static token with no filter, and PIPES:CREATE or PIPES:READ on the pipe');
  const pipe = findPipe(viewer.project, name);
  if (!pipe) throw new GatewayError('pipe_not_found', `The pipe '${name}' does not exist`);
  return pipe;
}

function overridesOf(parameters: RequestParameters, grant: Grant): Overrides {
  const placing = PLACING.find((name) => textOf(parameters, name));
  if (placing && !hasScope(grant, 'PIPES:CREATE'))
    throw forbidden(`To give "${placing}", the token needs PIPES:CREATE`);
  const given = OVERRIDES.map((name) => [name, textOf(parameters, name)]);
  return Object.fromEntries(given.filter(([, text]) => text));
}
