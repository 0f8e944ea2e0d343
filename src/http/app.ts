import { Hono } from 'hono';
import { GatewayError } from '../base/error.js';
import type { AppEnvironment, Services } from './context.js';
import { errorResponse } from './error-response.js';
import { beginRequest } from './request/begin.js';
import { explainMissingService } from './request/record.js';
import { analyzeRoutes } from './routes/analyze.js';
import { backupRoutes } from './routes/backup.js';
import { connectorRoutes } from './routes/connectors.js';
import { consoleRoutes } from './routes/console.js';
import { consoleSignInRoutes } from './routes/console-sign-in.js';
import { copyRoutes } from './routes/copies.js';
import { datasourceChangeRoutes } from './routes/datasource-changes.js';
import { datasourceRoutes } from './routes/datasources.js';
import { deploymentRoutes } from './routes/deployments.js';
import { unsupportedDeploymentRoutes } from './routes/deployments-unsupported.js';
import { developmentRoutes } from './routes/development.js';
import { endpointRoutes } from './routes/endpoints.js';
import { eventRoutes } from './routes/events.js';
import { healthRoutes } from './routes/health.js';
import { importRoutes } from './routes/imports.js';
import { jobRoutes } from './routes/jobs.js';
import { mcpRoutes } from './routes/mcp.js';
import { metricsRoutes } from './routes/metrics.js';
import { openApiRoutes } from './routes/openapi.js';
import { pipeRoutes } from './routes/pipes.js';
import { rowChangeRoutes } from './routes/row-changes.js';
import { sinkRoutes } from './routes/sinks.js';
import { sqlRoutes } from './routes/sql.js';
import { tokenRoutes } from './routes/tokens.js';
import { workspaceRoutes } from './routes/workspace.js';

export type App = Hono<AppEnvironment>;

export function createApp(services: Services): App {
  const app: App = new Hono({ strict: false });
  app.use(beginRequest(services));
  healthRoutes(app, services);
  pipeRoutes(app, services);
  openApiRoutes(app, services);
  endpointRoutes(app, services);
  mcpRoutes(app, services);
  datasourceRoutes(app, services);
  datasourceChangeRoutes(app, services);
  workspaceRoutes(app, services);
  deploymentRoutes(app, services);
  unsupportedDeploymentRoutes(app, services);
  sqlRoutes(app, services);
  eventRoutes(app, services);
  importRoutes(app, services);
  analyzeRoutes(app, services);
  jobRoutes(app, services);
  connectorRoutes(app, services);
  copyRoutes(app, services);
  sinkRoutes(app, services);
  rowChangeRoutes(app, services);
  tokenRoutes(app, services);
  metricsRoutes(app, services);
  backupRoutes(app, services);
  if (services.development) developmentRoutes(app, services);
  if (services.hasConsole) consoleRoutes(app);
  if (services.hasConsole && services.development) consoleSignInRoutes(app, services);
  refuseOtherMethods(app);
  app.notFound((context) =>
    errorResponse(context, new GatewayError('route_not_found', 'There is no such route')),
  );
  app.onError((error, context) =>
    errorResponse(context, explainMissingService(error, context.get('state'), services)),
  );
  return app;
}

function refuseOtherMethods(app: App): void {
  const methodsByPath = new Map<string, string[]>();
  for (const { path, method } of app.routes) {
    if (method !== 'ALL') methodsByPath.set(path, [...(methodsByPath.get(path) ?? []), method]);
  }
  for (const [path, methods] of methodsByPath) {
    const allowed = methods.join(', ');
    app.all(path, () => {
      throw new GatewayError('method_not_allowed', `This route takes only ${allowed}`, {
        headers: { Allow: allowed },
      });
    });
  }
}
