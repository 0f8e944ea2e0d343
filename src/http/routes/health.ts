import { GatewayError } from '../../base/error.js';
import type { App } from '../app.js';
import type { Services } from '../context.js';
import { replyJson } from '../reply.js';

export function healthRoutes(app: App, services: Services): void {
  app.get('/', (context) => replyJson(context, { name: 'pipegate' }));
  app.get('/v0/live', (context) => replyJson(context, { status: 'ok' }));
  app.get('/v0/health', async (context) => {
    if (!(await services.engine.ping())) {
      throw new GatewayError('clickhouse_unavailable', 'ClickHouse does not answer');
    }
    services.project();
    return replyJson(context, { status: 'ok', engine: services.engine.kind });
  });
}
