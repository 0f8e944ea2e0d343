import type { Route } from '../http/route.js';
import { backupRoute } from '../http/routes/admin/backup.js';
import { consoleRoutes } from '../http/routes/admin/console.js';
import { deploymentRoutes } from '../http/routes/admin/deployments.js';
import { localTokensRoute, signInRoute } from '../http/routes/admin/development.js';
import { statusRoutes } from '../http/routes/admin/status.js';
import { tenantRoutes } from '../http/routes/admin/tenants.js';
import { tokenRoutes } from '../http/routes/admin/tokens.js';
import { connectorRoutes } from '../http/routes/read/connectors.js';
import { datasourceRoutes } from '../http/routes/read/datasources.js';
import { endpointRoutes } from '../http/routes/read/endpoints.js';
import { mcpRoute } from '../http/routes/read/mcp.js';
import { pipeRoutes } from '../http/routes/read/pipes.js';
import { copyRoutes } from '../http/routes/write/copies.js';
import { datasourceChangeRoutes } from '../http/routes/write/datasource-changes.js';
import { eventsRoute } from '../http/routes/write/events.js';
import { importRoutes } from '../http/routes/write/imports.js';
import { jobRoutes } from '../http/routes/write/jobs.js';
import { rowChangeRoutes } from '../http/routes/write/row-changes.js';
import { sinkRoutes } from '../http/routes/write/sinks.js';
import type { Services } from './services.js';

/** Every route of the gateway. Each takes from `services` only the members that its own type names. */
export function routesOf(services: Services, fetch: (request: Request) => Promise<Response>): Route[] {
  const { development, hasConsole } = services;
  return [
    ...statusRoutes(services),
    ...pipeRoutes(services),
    ...endpointRoutes(services),
    mcpRoute({ ...services, fetch }),
    ...datasourceRoutes(services),
    ...datasourceChangeRoutes(services),
    ...deploymentRoutes(services),
    eventsRoute(services),
    ...importRoutes(services),
    ...jobRoutes(services),
    ...connectorRoutes(services),
    ...copyRoutes(services),
    ...sinkRoutes(services),
    ...rowChangeRoutes(services),
    ...tokenRoutes(services),
    ...tenantRoutes(services),
    backupRoute(services),
    ...(development ? [localTokensRoute(services)] : []),
    ...(hasConsole ? consoleRoutes() : []),
    ...(hasConsole && development ? [signInRoute(services)] : []),
  ];
}
