import { mayReadMetrics, mayReadWorkspace } from '../../../auth/permissions.js';
import { seesEverything } from '../../../auth/visibility.js';
import { GatewayError } from '../../../base/error.js';
import type { Connectors } from '../../../connectors/connectors.js';
import type { Ingestor } from '../../../ingest/ingestor.js';
import type { Project } from '../../../project/project.js';
import { tenancyOf } from '../../../project/tenancy.js';
import type { QueryRunner } from '../../../query/run/runner.js';
import { reply } from '../../reply.js';
import type { RecordParts } from '../../request/record.js';
import type { Route } from '../../route.js';
import { publicRoute, route } from '../../route.js';

interface StatusParts extends Pick<RecordParts, 'engine' | 'live' | 'metrics' | 'serviceLog'> {
  readonly runner: QueryRunner;
  readonly connectors: Connectors;
  readonly ingestor: Ingestor;
  readonly workspaceId: string;
}

export function statusRoutes(parts: StatusParts): Route[] {
  const { engine, metrics, runner, serviceLog, connectors, ingestor } = parts;
  return [
    publicRoute('GET', '/', () => ({ name: 'pipegate' })),
    publicRoute('GET', '/v0/live', () => ({ status: 'ok' })),
    publicRoute('GET', '/v0/health', () => checkHealth(parts)),
    route('GET', ['/v0/metrics', '/metrics'], {
      access: mayReadMetrics,
      async handle({ context }) {
        const { text, contentType } = await metrics.scrape({
          ...runner.status(),
          serviceRows: serviceLog.counts,
          connectors: connectors.reports(),
          storage: await engine.storage?.(),
          spool: ingestor.spoolStatus(),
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
        tenant_columns: tenantColumnsOf(parts.live.current),
      }),
    }),
  ];
}

function tenantColumnsOf(project: Project | undefined): string[] | undefined {
  const tenancy = project && tenancyOf(project);
  return tenancy && [...tenancy.columns];
}

/** Anyone may ask, so it names no table and no path. */
async function checkHealth({ engine, live, ingestor }: StatusParts): Promise<object> {
  const answers = await engine.ping();
  const [storage, spool] = [await engine.storage?.(), ingestor.spoolStatus()];
  const details = {
    detached_parts: storage?.detachedParts || undefined,
    spool: spool && { bytes: spool.bytes, max_bytes: spool.maxBytes, oldest_seconds: spool.oldestSeconds },
  };
  if (storage?.isLow) {
    const message = 'The data disk has less free space than PIPEGATE_MIN_FREE_DISK, so rows are refused';
    throw new GatewayError('disk_full', message, { details });
  }
  if (!answers) throw new GatewayError('clickhouse_unavailable', 'ClickHouse does not answer', { details });
  live.project();
  return { status: 'ok', engine: engine.kind, ...details };
}
