import { hasScopeOn } from '../../auth/access.js';
import { forbidden } from '../../auth/forbidden.js';
import { hasScope } from '../../auth/grant.js';
import { GatewayError } from '../../error.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { RequestContext, Services } from '../context.js';
import { detailedDatasource } from '../describe/datasource.js';
import { viewerOf } from '../describe/viewer.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';
import { replyJson } from '../reply.js';

const ALTERABLE = ['schema', 'description', 'ttl', 'indexes'];

/** Alter, rename and drop, for the datasources that were made through the API. */
export function datasourceChangeRoutes(app: App, services: Services): void {
  const { deployer } = services;

  app.post('/v0/datasources/:name/alter', async (context) => {
    const parameters = await readChange(context, services);
    const [schema, description, ttl, indexes] = ALTERABLE.map((name) => textOf(parameters, name));
    const unknown = [...parameters.keys()].find((name) => /^(engine|kafka_)/.test(name));
    if (unknown) throw new GatewayError(400, `"${unknown}" cannot be altered. Give ${ALTERABLE.join(', ')}`);
    if ((schema ?? description ?? ttl ?? indexes) === undefined)
      throw new GatewayError(400, `Give at least one of ${ALTERABLE.join(', ')}`);
    const alteration = { schema, description, ttl: orNone(ttl), indexes: orNone(indexes) };
    const dryRun = /^(true|1)$/i.test(textOf(parameters, 'dry') ?? '');
    const operations = await deployer.alterDatasource(context.req.param('name'), alteration, dryRun);
    return replyJson(context, { operations });
  });

  app.put('/v0/datasources/:name', async (context) => {
    const to = textOf(await readChange(context, services), 'name');
    if (!to)
      throw new GatewayError(400, 'Give the new name, as in ?name=trades', {
        details: { parameter: 'name' },
      });
    const datasource = await deployer.renameDatasource(context.req.param('name'), to);
    return replyJson(
      context,
      await detailedDatasource(datasource, await viewerOf(context, services), services),
    );
  });

  app.delete('/v0/datasources/:name', async (context) => {
    const name = context.req.param('name');
    if (!hasScopeOn(await authenticate(context, services), services.project(), 'DATASOURCES:DROP', name))
      throw forbidden('The token has no DATASOURCES:DROP scope for this datasource');
    await deployer.dropDatasource(name);
    return new Response(null, { status: 204, headers: context.get('exchange').headers });
  });
}

async function readChange(context: RequestContext, services: Services): Promise<RequestParameters> {
  if (!hasScope(await authenticate(context, services), 'DATASOURCES:CREATE'))
    throw forbidden('The token has no DATASOURCES:CREATE scope');
  return readParameters(context, services.limits);
}

function orNone(value: string | undefined): string | undefined {
  return value === 'false' || value === '0' ? '' : value;
}
