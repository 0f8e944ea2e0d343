import type { Logger } from 'pino';
import { GatewayError } from '../../base/error.js';
import type { LiveProject } from '../../deploy/apply/live-project.js';
import type { Engine } from '../../engine/engine.js';
import { EngineError } from '../../engine/engine-error.js';
import { stateDatabase } from '../../engine/state.js';
import type { Metrics, RouteLabel } from '../../observe/metrics.js';
import { publicMessage } from '../../observe/operation-row.js';
import type { ServiceLog } from '../../observe/service-log.js';
import { findDatasource, findPipe } from '../../project/find.js';
import type { Pipe, Project } from '../../project/project.js';
import { findServiceRead, NOT_KEPT } from '../../state/service-tables.js';
import type { ReadRecord, RequestState } from './state.js';

export interface RecordParts {
  readonly metrics: Metrics;
  readonly serviceLog: ServiceLog;
  readonly redact: (text: string) => string;
  readonly engine: Engine;
  readonly log: Logger;
  readonly live: LiveProject;
  readonly nextRequestId: () => string;
}

const ENDPOINT = /^\/v0\/pipes\/([^/]+)\.[^/.]*$/;
const NOTHING_READ = { rowsRead: 0, bytesRead: 0 };

/**
 * Counts a finished request, and notes it for the service datasources. Only names that the project has become
 * labels, and only callers with a valid token leave rows, so anonymous callers cannot flood either.
 */
export function recordRequest(
  state: RequestState,
  status: number,
  seconds: number,
  parts: RecordParts,
): void {
  const { method, path, url, userAgent } = state.request;
  const { id, grant, read, written, error } = state;
  const route = routeOf(method, path);
  const project = parts.live.serving;
  const pipe = route === 'endpoint' && project ? pipeOf(project, state, path) : undefined;
  parts.metrics.countRequest(route, pipe?.name ?? '', status, seconds, read?.cache);
  if (!grant || !project) return;
  const startedAt = Date.now() - seconds * 1000;
  const datasource =
    route === 'events' && findDatasource(project, written?.datasource ?? state.query.get('name') ?? '');
  if (datasource) {
    const operation = {
      eventType: 'append-hfi',
      datasource,
      startedAt,
      seconds,
      error,
      requestId: id,
      importId: id,
    };
    parts.serviceLog.recordEvents(
      { ...operation, rows: written?.rows, quarantinedRows: written?.quarantined },
      status,
    );
  }
  if ((!pipe && route !== 'sql') || serviceReadOf(state, parts)) return;
  const work = workOf(read);
  const mark = url.indexOf('?');
  parts.serviceLog.recordRead({
    id,
    startedAt,
    seconds,
    status,
    error: error === undefined ? undefined : publicMessage(error),
    rowsRead: work?.rowsRead,
    bytesRead: work?.bytesRead,
    resultRows: read?.resultRows,
    isCacheHit: read?.cache === 'hit',
    project,
    pipe,
    grant,
    tenant: state.tenant,
    method,
    path,
    query: mark < 0 ? '' : url.slice(mark),
    userAgent,
    parameters: read?.parameters,
  });
}

/** Says why a service datasource is missing, where ClickHouse would name a table that the caller never wrote. */
export function explainMissingService(error: unknown, state: RequestState, parts: RecordParts): unknown {
  const exception = error instanceof EngineError ? error.exception : undefined;
  const name = serviceReadOf(state, parts);
  if (!name || !exception || !NOT_KEPT.includes(exception.name)) return error;
  // The query itself may be quoted after the fault.
  const [fault = ''] = exception.text.split(/in scope/i);
  if (!fault.includes(stateDatabase(parts.engine))) return error;
  return new GatewayError(
    'not_supported',
    `tinybird.${name} is not kept by this gateway: its ClickHouse user lacks the rights, or PIPEGATE_SERVICE_DATASOURCES is false`,
    { cause: error },
  );
}

function routeOf(method: string, path: string): RouteLabel {
  if (method === 'OPTIONS') return 'other';
  if (path === '/v0/sql') return 'sql';
  if (path === '/v0/events') return 'events';
  return ENDPOINT.test(path) ? 'endpoint' : 'other';
}

/** A request that was refused early names its pipe only in its path. */
function pipeOf(project: Project, { read }: RequestState, path: string): Pipe | undefined {
  return read?.plan?.pipe ?? findPipe(project, ENDPOINT.exec(path)?.[1] ?? '');
}

function serviceReadOf({ read }: RequestState, { engine }: RecordParts): string | undefined {
  return read?.plan && findServiceRead(read.plan.expansion.outsideTables, engine.database);
}

/** Only the JSON formats end with final counts. For others an engine counts rows returned, or stops counting early. */
function workOf(read: ReadRecord | undefined): typeof NOTHING_READ | undefined {
  if (read?.cache === 'hit') return NOTHING_READ;
  const format = read?.plan?.output.format;
  return format === 'JSON' || format === 'JSONCompact' ? read?.summary : undefined;
}
