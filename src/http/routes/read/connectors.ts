import { mayReadConnectors } from '../../../auth/permissions.js';
import { seesDefinitions } from '../../../auth/visibility.js';
import { GatewayError } from '../../../base/error.js';
import type { Connectors } from '../../../connectors/connectors.js';
import type { ConnectorReport } from '../../../connectors/status.js';
import { refuseCredentials } from '../../../metadata/datafile.js';
import { replyText } from '../../reply.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

export function connectorRoutes({ connectors }: { readonly connectors: Connectors }): Route[] {
  const listed = (role: ConnectorReport['role']): object[] =>
    connectors
      .reports()
      .filter((report) => report.role === role)
      .map(describeReport);
  return [
    route('GET', '/v0/connectors', {
      access: mayReadConnectors,
      // Tinybird's clients fetch a file for each of `connectors`, so sources and sinks are listed apart.
      handle: ({ viewer: { project, grant } }) => ({
        connectors: [...project.connections.values()].map(({ name, type }) => ({ name, service: type })),
        sources: listed('source'),
        sinks: seesDefinitions(grant, 'PIPES') ? listed('sink') : [],
      }),
    }),
    route('GET', '/v0/connectors/:name', {
      access: mayReadConnectors,
      handle({ context, viewer }) {
        const name = context.req.param('name')?.replace(/\.connection$/, '') ?? '';
        const connection = viewer.project.connections.get(name);
        if (!connection) throw new GatewayError('not_found', `Connection "${name}" does not exist`);
        const file = viewer.project.files.get(connection.location.file) ?? '';
        const settings = [...connection.settings].map((each) => each.join(' '));
        refuseCredentials(viewer, 'This datafile', [file, ...settings]);
        return replyText(context, file);
      },
    }),
  ];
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
