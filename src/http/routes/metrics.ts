import { forbidden } from '../../auth/forbidden.js';
import { hasScope, isConfined } from '../../auth/grant.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';
import { reply } from '../reply.js';

export function metricsRoutes(app: App, services: Services): void {
  app.on('GET', ['/v0/metrics', '/metrics'], async (context) => {
    const grant = await authenticate(context, services);
    if (!hasScope(grant, 'WORKSPACE:READ_ALL') || isConfined(grant))
      throw forbidden('Metrics need an admin token, or one with the WORKSPACE:READ_ALL scope and no filter');
    const { metrics, runner, serviceLog } = services;
    const { text, contentType } = await metrics.scrape({
      ...runner.status(),
      serviceRows: serviceLog.counts,
      connectors: services.connectors.reports(),
    });
    context.get('state').headers['Cache-Control'] = 'no-store';
    return reply(context, Buffer.from(text), contentType);
  });
}
