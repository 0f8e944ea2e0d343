import { remember } from '../base/remember.js';
import type { StorageStatus } from '../engine/engine.js';

export type RouteLabel = 'endpoint' | 'sql' | 'events' | 'other';

/** Figures that other components supply at each scrape. */
export interface ScrapeInput {
  readonly running: number;
  readonly waiting: number;
  readonly cacheBytes: number;
  readonly cacheEntries: number;
  readonly serviceRows: { readonly written: number; readonly dropped: number };
  readonly connectors: readonly ConnectorFigures[];
  readonly storage?: StorageStatus;
  readonly spool?: { readonly bytes: number; readonly maxBytes: number; readonly oldestSeconds: number };
}

interface ConnectorFigures {
  readonly name: string;
  readonly service: string;
  readonly state: string;
  readonly lag?: number;
  readonly errors: number;
  readonly lastError?: { readonly at: Date };
}

interface Sample {
  readonly value: number;
  readonly labels: Readonly<Record<string, string | number>>;
  readonly metricName?: string;
}

interface Requests {
  readonly labels: { readonly route: RouteLabel; readonly pipe: string };
  readonly statuses: Map<number, number>;
  /** Not cumulative. One that nothing fell into is absent. */
  readonly buckets: number[];
  seconds: number;
  hits: number;
  misses: number;
}

const BOUNDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, Infinity];
const DURATION = 'pipegate_request_duration_seconds';

/** Plain counters, which prom-client sees only at a scrape. Pass only the project's names, to bound the series. */
export class Metrics {
  /** By the pipe's name, or else by a space and the route. */
  private readonly requests = new Map<string, Requests>();
  private readonly rows = new Map<string, { ingested: number; quarantined: number }>();

  /** `pipe` is the endpoint's name, or empty. */
  countRequest(
    route: RouteLabel,
    pipe: string,
    status: number,
    seconds: number,
    cache?: 'hit' | 'miss',
  ): void {
    const requests = remember(this.requests, pipe || ` ${route}`, () => {
      return { labels: { route, pipe }, statuses: new Map(), buckets: [], seconds: 0, hits: 0, misses: 0 };
    });
    requests.statuses.set(status, (requests.statuses.get(status) ?? 0) + 1);
    const bucket = BOUNDS.findIndex((bound) => seconds <= bound);
    requests.buckets[bucket] = (requests.buckets[bucket] ?? 0) + 1;
    requests.seconds += seconds;
    if (cache === 'hit') requests.hits++;
    else if (cache === 'miss') requests.misses++;
  }

  countRows(write: { datasource: string; rows: number; quarantined: number }): void {
    const counts = remember(this.rows, write.datasource, () => ({ ingested: 0, quarantined: 0 }));
    counts.ingested += write.rows;
    counts.quarantined += write.quarantined;
  }

  async scrape(input: ScrapeInput): Promise<{ text: string; contentType: string }> {
    const { AggregatorRegistry } = await import('prom-client');
    // The one way in which prom-client takes a histogram that is counted already.
    const registry = AggregatorRegistry.aggregate([
      [
        ...this.requestMetrics(),
        ...this.rowMetrics(),
        ...gatewayMetrics(input),
        ...diskMetrics(input),
        ...connectorMetrics(input),
      ],
    ]);
    return { text: await registry.metrics(), contentType: registry.contentType };
  }

  private requestMetrics(): object[] {
    const all = [...this.requests.values()];
    const answered = all.flatMap(({ labels, statuses }) =>
      [...statuses].map(([status, value]) => ({ labels: { ...labels, status }, value })),
    );
    const lookedUp = all
      .filter(({ hits, misses }) => hits + misses > 0)
      .flatMap(({ labels, hits, misses }) => [
        { labels: { ...labels, result: 'hit' }, value: hits },
        { labels: { ...labels, result: 'miss' }, value: misses },
      ]);
    return [
      metric('counter', 'pipegate_requests_total', 'Requests answered.', answered),
      metric('histogram', DURATION, 'Time until the reply began.', all.flatMap(histogramOf)),
      metric(
        'counter',
        'pipegate_cache_requests_total',
        'Reads that the cache did or did not answer.',
        lookedUp,
      ),
    ];
  }

  private rowMetrics(): object[] {
    const samples = (kind: 'ingested' | 'quarantined'): Sample[] =>
      [...this.rows].map(([datasource, counts]) => ({ labels: { datasource }, value: counts[kind] }));
    return [
      metric('counter', 'pipegate_rows_ingested_total', 'Rows stored.', samples('ingested')),
      metric('counter', 'pipegate_rows_quarantined_total', 'Rows quarantined.', samples('quarantined')),
    ];
  }
}

function gatewayMetrics({ running, waiting, cacheBytes, cacheEntries, serviceRows }: ScrapeInput): object[] {
  const one = (value: number): Sample[] => [{ labels: {}, value }];
  const { user, system } = process.cpuUsage();
  const written = Object.entries(serviceRows).map(([result, value]) => ({ labels: { result }, value }));
  return [
    metric('gauge', 'pipegate_queries_running', 'Queries in ClickHouse.', one(running)),
    metric('gauge', 'pipegate_queries_waiting', 'Queries in the queue.', one(waiting)),
    metric('gauge', 'pipegate_cache_bytes', 'The size of the result cache.', one(cacheBytes)),
    metric('gauge', 'pipegate_cache_entries', 'Results in the cache.', one(cacheEntries)),
    metric('counter', 'pipegate_service_rows_total', 'Rows for the service datasources.', written),
    metric('counter', 'process_cpu_seconds_total', "The gateway's CPU time.", one((user + system) / 1e6)),
    metric('gauge', 'process_resident_memory_bytes', "The gateway's memory.", one(process.memoryUsage.rss())),
  ];
}

function diskMetrics({ storage, spool }: ScrapeInput): object[] {
  const gauges: [name: string, help: string, value: number | boolean | undefined][] = [
    ['disk_free_bytes', 'Free space on the data disk.', storage?.freeBytes],
    ['disk_floor_bytes', 'The free space below which rows are refused.', storage?.floorBytes],
    ['disk_full', 'Whether rows are refused for lack of space.', storage?.isLow],
    ['detached_parts', 'Parts that are broken or detached, and are not read.', storage?.detachedParts],
    ['spool_bytes', 'Events that wait on disk for ClickHouse.', spool?.bytes],
    ['spool_max_bytes', 'The limit of the spool.', spool?.maxBytes],
    ['spool_oldest_seconds', 'The age of the oldest spooled event.', spool?.oldestSeconds],
  ];
  return gauges.flatMap(([name, help, value]) =>
    value === undefined
      ? []
      : metric('gauge', `pipegate_${name}`, help, [{ labels: {}, value: Number(value) }]),
  );
}

function connectorMetrics({ connectors }: ScrapeInput): object[] {
  if (connectors.length === 0) return [];
  const samples = (read: (connector: ConnectorFigures) => number | undefined): Sample[] =>
    connectors.flatMap((connector) => {
      const value = read(connector);
      return value === undefined
        ? []
        : { labels: { connector: connector.name, service: connector.service }, value };
    });
  const states = connectors.map(({ name, service, state }) => ({
    labels: { connector: name, service, state },
    value: 1,
  }));
  const lags = samples(({ lag }) => lag);
  const errors = samples((connector) => connector.errors);
  const times = samples(({ lastError }) => lastError && lastError.at.getTime() / 1000);
  return [
    metric('gauge', 'pipegate_connector_state', 'The state that a source or sink is in.', states),
    metric('gauge', 'pipegate_connector_lag', 'Messages or objects that wait.', lags),
    metric('counter', 'pipegate_connector_errors_total', 'Failures of a source or sink.', errors),
    metric('gauge', 'pipegate_connector_last_error_timestamp_seconds', 'When it last failed.', times),
  ];
}

function histogramOf({ labels, buckets, seconds }: Requests): Sample[] {
  let count = 0;
  const cumulative = BOUNDS.map((bound, index) => {
    count += buckets[index] ?? 0;
    const le = bound === Infinity ? '+Inf' : bound;
    return { metricName: `${DURATION}_bucket`, labels: { ...labels, le }, value: count };
  });
  return [
    ...cumulative,
    { metricName: `${DURATION}_sum`, labels, value: seconds },
    { metricName: `${DURATION}_count`, labels, value: count },
  ];
}

function metric(
  type: 'counter' | 'gauge' | 'histogram',
  name: string,
  help: string,
  values: Sample[],
): object {
  return { type, name, help, values, aggregator: 'first' };
}
