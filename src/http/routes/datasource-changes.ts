import { existingDatasource, hasScopeOn, mayRead } from '../../auth/access.js';
import { forbidden } from '../../auth/forbidden.js';
import { hasScope } from '../../auth/grant.js';
import { refuseFilteredToken } from '../../auth/job-access.js';
import { GatewayError, invalidParameter } from '../../base/error.js';
import { detailedDatasource } from '../../metadata/datasource.js';
import { type Viewer, viewerOf } from '../../metadata/viewer.js';
import type { App } from '../app.js';
import type { RequestContext, Services } from '../context.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';
import { replyJson } from '../reply.js';
import { flagOf } from './row-changes.js';

const ALTERABLE = ['schema', 'description', 'ttl', 'indexes'];

/** Alter, rename and drop, for the datasources that were made through the API. */
export function datasourceChangeRoutes(app: App, services: Services): void {
  const { deployer } = services;

  app.post('/v0/datasources/:name/alter', async (context) => {
    const parameters = await readChange(context, await viewerOf(context, services), services);
    const [schema, description, ttl, indexes] = ALTERABLE.map((name) => textOf(parameters, name));
    const unknown = [...parameters.keys()].find((name) => /^(engine|kafka_)/.test(name));
    if (unknown)
      throw new GatewayError(
        'invalid_parameter',
        `"${unknown}" cannot be altered. Give ${ALTERABLE.join(', ')}`,
      );
    if ((schema ?? description ?? ttl ?? indexes) === undefined)
      throw new GatewayError('invalid_parameter', `Give at least one of ${ALTERABLE.join(', ')}`);
    const alteration = { schema, description, ttl: orNone(ttl), indexes: orNone(indexes) };
    const dryRun = flagOf(parameters, 'dry');
    const operations = await deployer.alterDatasource(context.req.param('name'), alteration, dryRun);
    return replyJson(context, { operations });
  });

  app.put('/v0/datasources/:name', async (context) => {
    const viewer = await viewerOf(context, services);
    const to = textOf(await readChange(context, viewer, services), 'name');
    if (!to) throw invalidParameter('name', 'Give the new name, as in ?name=trades');
    const from = context.req.param('name');
    refuseGainByRename(viewer, from, to);
    const datasource = await deployer.renameDatasource(from, to);
    return replyJson(
      context,
      await detailedDatasource(datasource, { ...viewer, project: services.project() }, services),
    );
  });

  app.delete('/v0/datasources/:name', async (context) => {
    const name = context.req.param('name');
    const viewer = await viewerOf(context, services);
    if (!hasScopeOn(viewer.grant, viewer.project, 'DATASOURCES:DROP', name))
      throw forbidden('The token has no DATASOURCES:DROP scope for this datasource');
    refuseFilteredToken(viewer, existingDatasource(viewer.project, name));
    await deployer.dropDatasource(name);
    return new Response(null, { status: 204, headers: context.get('state').headers });
  });
}

function readChange(context: RequestContext, viewer: Viewer, services: Services): Promise<RequestParameters> {
  if (!hasScope(viewer.grant, 'DATASOURCES:CREATE'))
    throw forbidden('The token has no DATASOURCES:CREATE scope');
  refuseFilteredToken(viewer, existingDatasource(viewer.project, context.req.param('name') ?? ''));
  return readParameters(context, services.limits);
}

/** Scopes go by name, so a rename could bring others' rows under one that the token has. */
function refuseGainByRename({ grant, project }: Viewer, from: string, to: string): void {
  if (mayRead(grant, project, 'DATASOURCES:READ', to) && !mayRead(grant, project, 'DATASOURCES:READ', from))
    throw forbidden('The token may read the new name, so it needs DATASOURCES:READ on the old one too');
}

function orNone(value: string | undefined): string | undefined {
  return value === 'false' || value === '0' ? '' : value;
}
