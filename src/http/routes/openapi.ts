import { openApiDocument } from '../../metadata/openapi/document.js';
import { RowSchemas } from '../../metadata/openapi/row-schemas.js';
import { viewerOf } from '../../metadata/viewer.js';
import type { App } from '../app.js';
import type { Services } from '../context.js';
import { replyJson } from '../reply.js';

/** This comes before the endpoints, which take every other `<name>.<extension>`. */
export function openApiRoutes(app: App, services: Services): void {
  const rows = new RowSchemas(services);

  app.get('/v0/pipes/openapi.json', async (context, next) => {
    if (services.deployer.current?.pipes.get('openapi')?.role.type === 'endpoint') return next();
    const viewer = await viewerOf(context, services);
    return replyJson(context, await openApiDocument(viewer, viewer.origin, rows));
  });
}
