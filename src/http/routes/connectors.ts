import { forbidden } from '../../auth/forbidden.js';
import { isAdmin } from '../../auth/grant.js';
import { seesDefinitions } from '../../auth/visibility.js';
import { GatewayError } from '../../base/error.js';
import type { ConnectorReport } from '../../connectors/status.js';
import { mayHoldCredential } from '../../metadata/datafile.js';
import { type Viewer, viewerOf } from '../../metadata/viewer.js';
import type { App } from '../app.js';
import type { RequestContext, Services } from '../context.js';
import { replyJson, replyText } from '../reply.js';

export function connectorRoutes(app: App, services: Services): void {
  // Tinybird's clients fetch a file for each of `connectors`, so sources and sinks are listed apart.
  app.get('/v0/connectors', async (context) => {
    const { project, grant } = await definitionsViewer(context, services);
    const reports = services.connectors.reports();
    const listed = (role: ConnectorReport['role']): object[] =>
      reports.filter((report) => report.role === role).map(describeReport);
    return replyJson(context, {
      connectors: [...project.connections.values()].map(({ name, type }) => ({ name, service: type })),
      sources: listed('source'),
      sinks: seesDefinitions(grant, 'PIPES') ? listed('sink') : [],
    });
  });

  app.get('/v0/connectors/:name', async (context) => {
    const { project, grant } = await definitionsViewer(context, services);
    const name = context.req.param('name').replace(/\.connection$/, '');
    const connection = project.connections.get(name);
    if (!connection) throw new GatewayError('not_found', `Connection "${name}" does not exist`);
    const text = project.files.get(connection.location.file) ?? '';
    const settings = [...connection.settings].map((setting) => setting.join(' '));
    if (!isAdmin(grant) && [text, ...settings].some(mayHoldCredential))
      throw forbidden('This datafile may hold a credential, so only an admin token can read it');
    return replyText(context, text);
  });
}

async function definitionsViewer(context: RequestContext, services: Services): Promise<Viewer> {
  const viewer = await viewerOf(context, services);
  if (seesDefinitions(viewer.grant, 'DATASOURCES')) return viewer;
  throw forbidden('Reading connectors takes WORKSPACE:READ_ALL, WORKSPACE:DEPLOY or DATASOURCES:CREATE');
}

function describeReport(report: ConnectorReport): object {
  return {
    name: report.name,
    service: report.service,
    connection: report.connection ?? null,
    state: report.state,
    lag: report.lag ?? null,
    errors: report.errors,
    last_error: report.lastError?.message ?? null,
    last_error_at: report.lastError?.at.toISOString() ?? null,
    last_success_at: report.lastSuccessAt?.toISOString() ?? null,
  };
}
