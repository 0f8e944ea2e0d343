import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { monotonicFactory } from 'ulid';
import { Coordinator } from '../deploy/apply/coordinator.js';
import { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import { PlanCache } from '../http/plan-cache.js';
import { Ingestor } from '../ingest/ingestor.js';
import type { Segments } from '../ingest/spool/segments.js';
import { Metrics } from '../observe/metrics.js';
import { createRedactor } from '../observe/redact.js';
import { ServiceLog } from '../observe/service-log.js';
import { createWarnRarely } from '../observe/warn-rarely.js';
import { downstreamOf } from '../project/lineage.js';
import { SqlGuard } from '../query/guard/guard.js';
import type { PlanOptions } from '../query/plan/plan.js';
import { Planner } from '../query/plan/planner.js';
import { ResultColumns } from '../query/run/result-columns.js';
import { QueryRunner } from '../query/run/runner.js';
import { Heartbeat } from '../state/heartbeat.js';
import { LocalLeases } from '../state/leases.js';
import type { Peers } from '../state/peers.js';
import { RedisLeases } from '../state/redis-leases.js';
import { wireBackground } from './background.js';
import type { Auth } from './open-auth.js';
import type { Settings } from './settings.js';
import { projectOptionsOf } from './settings.js';

export interface Foundation {
  readonly settings: Settings;
  readonly engine: Engine;
  readonly peers: Peers;
  readonly auth: Auth;
  /** The files of the spool, if there is one. */
  readonly segments?: Segments;
  readonly log: Logger;
  /** Offers `/tokens`, which hands out admin rights. */
  readonly development: boolean;
}

/** Only `app/` and the commands see this whole. Every other part declares the members that it needs. */
export type Services = ReturnType<typeof wireServices>;

export function wireServices({ settings, engine, peers, auth, segments, log, development }: Foundation) {
  const { staticTokens } = auth.services;
  const planOptions = planOptionsOf(settings, engine.database);
  const projectOptions = projectOptionsOf(settings);
  const redact = createRedactor([
    ...auth.secrets,
    settings.CLICKHOUSE_PASSWORD ?? '',
    ...settings.secrets.values(),
  ]);
  const enabled = settings.PIPEGATE_SERVICE_DATASOURCES;
  const serviceLog = new ServiceLog({ engine, log, redact, enabled, workspaceId: staticTokens.workspaceId });
  const metrics = new Metrics();
  const heartbeat = new Heartbeat(engine, peers);
  const leases = peers === 'coordinated' && auth.redis ? new RedisLeases(auth.redis) : new LocalLeases();
  const coordinator = new Coordinator({ engine, peers, log, leases, projectOptions });
  const { live, gate } = coordinator;
  live.onChange(async (project) => {
    runner.wrote('anything');
    await staticTokens.follow(project);
    await ingestor.follow(project);
  });
  const rowLimits = { bytes: settings.PIPEGATE_MAX_ROW_SIZE, values: settings.PIPEGATE_MAX_ROW_VALUES };
  const ingestor = new Ingestor({
    engine,
    log,
    gate,
    segments,
    isServing: () => live.serving !== undefined,
    recordDirectWrite: (name) => coordinator.directWrites.record(name),
    liveDatasource: (name) => live.current?.datasources.get(name),
    limits: { bufferedBytes: settings.PIPEGATE_MAX_BUFFERED_EVENTS_SIZE, row: rowLimits },
    onWrite: (write) => {
      runner.wrote(live.current ? downstreamOf(live.current, write.datasource) : 'anything');
      metrics.countRows(write);
    },
  });
  const runner = new QueryRunner(engine, {
    limits: {
      timeoutSeconds: settings.PIPEGATE_MAX_QUERY_SECONDS,
      resultBytes: settings.PIPEGATE_MAX_RESULT_SIZE,
      memoryBytes: settings.PIPEGATE_MAX_QUERY_MEMORY,
    },
    queue: { running: settings.runningQueries, waiting: settings.PIPEGATE_MAX_WAITING_QUERIES },
    cache: { bytes: settings.PIPEGATE_MAX_CACHE_SIZE, defaultSeconds: settings.PIPEGATE_CACHE_SECONDS },
    pendingResultBytes: settings.PIPEGATE_MAX_PENDING_RESULTS_SIZE,
    peers,
  });
  const planner = new Planner(new SqlGuard(runner, engine.database), planOptions);
  const deployer = new Deployer(coordinator, planner.guard);
  const core = {
    engine,
    heartbeat,
    coordinator,
    deployer,
    ingestor,
    planner,
    runner,
    serviceLog,
    log,
    redact,
  };
  return {
    ...auth.services,
    ...wireBackground(core, settings, () => staticTokens.workspaceId),
    live,
    leases,
    metrics,
    warnRarely: createWarnRarely(log),
    project: () => live.project(),

    nextRequestId: monotonicFactory(Math.random),
    planCache: new PlanCache(),
    resultColumns: new ResultColumns(runner, planOptions),
    projectOptions,
    limits: {
      bodyBytes: settings.PIPEGATE_MAX_BODY_SIZE,
      jsonDepth: settings.PIPEGATE_MAX_JSON_DEPTH,
      eventsBytes: settings.PIPEGATE_MAX_EVENTS_SIZE,
      bufferedEventsBytes: settings.PIPEGATE_MAX_BUFFERED_EVENTS_SIZE,
      mcpResultBytes: settings.PIPEGATE_MAX_MCP_RESULT_SIZE,
      row: rowLimits,
      jwtCopy: {
        max_execution_time: settings.PIPEGATE_MAX_JWT_COPY_SECONDS,
        max_memory_usage: settings.PIPEGATE_MAX_QUERY_MEMORY,
      },
      deployBytes: settings.PIPEGATE_MAX_DEPLOY_SIZE,
      importBytes: settings.PIPEGATE_MAX_IMPORT_SIZE,
      uploads: settings.memory.uploads,
      importNetworks: settings.PIPEGATE_IMPORT_NETWORKS,
    },
    get workspaceId() {
      return staticTokens.workspaceId;
    },
    development,
    hasConsole: settings.PIPEGATE_CONSOLE,
    /** In development, the console trades it for the admin token. */
    signInCode: randomUUID(),
  };
}

export function planOptionsOf(settings: Settings, database: string): PlanOptions {
  return {
    database,
    secrets: settings.secrets,
    strictFixedParameters: settings.PIPEGATE_STRICT_FIXED_PARAMS,
    allowsCallerSql: settings.PIPEGATE_CALLER_SQL,
    limits: {
      steps: settings.PIPEGATE_MAX_TEMPLATE_STEPS,
      sqlBytes: settings.PIPEGATE_MAX_SQL_SIZE,
      pipeDepth: settings.PIPEGATE_MAX_PIPE_DEPTH,
    },
  };
}
