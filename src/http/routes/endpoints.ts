import { LRUCache } from 'lru-cache';
import { GatewayError } from '../../error.js';
import { planEndpoint } from '../../query/plan.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';
import { readParameters } from '../read-parameters.js';
import { reply } from '../reply.js';

export function endpointRoutes(app: App, services: Services): void {
  // One faulty token would otherwise repeat its warning on every request.
  const warnedLately = new LRUCache<string, true>({ max: 1000, ttl: 60_000 });

  app.on(['GET', 'POST'], '/v0/pipes/:file', async (context) => {
    const exchange = context.get('exchange');
    const grant = await authenticate(context, services);
    const file = context.req.param('file');
    const dot = file.lastIndexOf('.');
    if (dot < 0) throw new GatewayError(404, 'An endpoint needs a format, as in /v0/pipes/name.json');
    const parameters = await readParameters(context, services.limits);
    if (parameters.has('q')) throw new GatewayError(400, 'SQL over an endpoint (q) is not supported');
    const request = { name: file.slice(0, dot), extension: file.slice(dot + 1), parameters };
    const plan = planEndpoint(services.project(), grant, request, services.planOptions);
    exchange.pipe = plan.pipe.name;
    for (const warning of plan.warnings.filter((each) => !warnedLately.has(each))) {
      warnedLately.set(warning, true);
      services.log.warn({ request_id: exchange.id, token_name: grant.name }, warning);
    }
    const caller = { requestId: exchange.id, tokenName: grant.name, signal: context.req.raw.signal };
    const result = await services.runner.run(plan, caller);
    exchange.rowsRead = result.rowsRead;
    return reply(context, result.body, plan.output.contentType);
  });
}
