import { mayReadMetrics, mayReadWorkspace } from '../../../auth/permissions.js';
import { seesEverything } from '../../../auth/visibility.js';
import { GatewayError } from '../../../base/error.js';
import type { Connectors } from '../../../connectors/connectors.js';
import type { QueryRunner } from '../../../query/run/runner.js';
import { reply } from '../../reply.js';
import type { RecordParts } from '../../request/record.js';
import type { Route } from '../../route.js';
import { publicRoute, route } from '../../route.js';

interface StatusParts extends Pick<RecordParts, 'engine' | 'live' | 'metrics' | 'serviceLog'> {
  readonly runner: QueryRunner;
  readonly connectors: Connectors;
  readonly workspaceId: string;
}

export function statusRoutes(parts: StatusParts): Route[] {
  const { engine, live, metrics, runner, serviceLog, connectors } = parts;
  return [
    publicRoute('GET', '/', () => ({ name: 'pipegate' })),
    publicRoute('GET', '/v0/live', () => ({ status: 'ok' })),
    publicRoute('GET', '/v0/health', async () => {
      if (!(await engine.ping()))
        throw new GatewayError('clickhouse_unavailable', 'ClickHouse does not answer');
      live.project();
      return { status: 'ok', engine: engine.kind };
    }),
    route('GET', ['/v0/metrics', '/metrics'], {
      access: mayReadMetrics,
      async handle({ context }) {
        const { text, contentType } = await metrics.scrape({
          ...runner.status(),
          serviceRows: serviceLog.counts,
          connectors: connectors.reports(),
        });
        context.get('state').headers['Cache-Control'] = 'no-store';
        return reply(context, Buffer.from(text), contentType);
      },
    }),
    // A gateway is one workspace, with no users and no branches.
    route('GET', ['/v0/workspace', '/v1/workspace'], {
      access: mayReadWorkspace,
      handle: ({ grant }) => ({
        id: parts.workspaceId,
        name: engine.database,
        user_id: parts.workspaceId,
        user_email: '',
        scope: seesEverything(grant) ? 'admin' : 'user',
        main: null,
      }),
    }),
  ];
}
