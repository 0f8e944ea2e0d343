import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { monotonicFactory } from 'ulid';
import { describeError } from '../base/error.js';
import { type ApplyOptions, Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import { EngineError } from '../engine/engine-error.js';
import { type App, createApp } from '../http/app.js';
import type { Services } from '../http/context.js';
import { Repeats } from '../http/repeats.js';
import { Ingestor } from '../ingest/ingestor.js';
import { createObservers } from '../observe/observers.js';
import { downstreamOf } from '../project/lineage.js';
import type { Project } from '../project/project.js';
import { SqlGuard } from '../query/guard/guard.js';
import type { PlanOptions } from '../query/plan/plan.js';
import { ResultColumns } from '../query/run/result-columns.js';
import { QueryRunner } from '../query/run/runner.js';
import { LocalLeases, LockError } from '../state/leases.js';
import { RedisLeases } from '../state/redis-leases.js';
import { type Auth, openAuth } from './open-auth.js';
import { openConnectors } from './open-connectors.js';
import { openEngine } from './open-engine.js';
import { type OpenJobs, openJobs } from './open-jobs.js';
import { projectOptionsOf, type Settings } from './settings.js';

export interface GatewayOptions {
  readonly log: Logger;
  readonly development?: boolean;
  /** Opened ahead, from the same settings. The gateway closes it. */
  readonly engine?: Engine;
}

const RETRY_MILLISECONDS = 500;

/** Wires the parts together, and owns their lifetime. */
export class Gateway {
  readonly app: App;
  readonly services: Services;
  readonly ingestor: Ingestor;
  private readonly jobs: OpenJobs;
  private closed = false;

  /** It answers 503 until a project is applied. */
  static async open(settings: Settings, options: GatewayOptions): Promise<Gateway> {
    const engine = options.engine ?? (await openEngine(settings, options.log));
    return new Gateway(settings, options, engine, await openAuth(settings, engine, options.log));
  }

  private constructor(
    readonly settings: Settings,
    { log, development = false }: GatewayOptions,
    readonly engine: Engine,
    private readonly auth: Auth,
  ) {
    const { staticTokens } = auth.services;
    const planOptions = planOptionsOf(settings, engine.database);
    const projectOptions = projectOptionsOf(settings);
    const observers = createObservers({
      engine,
      log,
      workspaceId: staticTokens.workspaceId,
      secrets: [...auth.secrets, settings.CLICKHOUSE_PASSWORD ?? '', ...settings.secrets.values()],
      enabled: settings.PIPEGATE_SERVICE_DATASOURCES,
    });
    const deployer = new Deployer({
      engine,
      log,
      leases: auth.redis ? new RedisLeases(auth.redis) : new LocalLeases(),
      projectOptions,
      guard: { select: (...query) => this.services.guard.select(...query) },
    });
    deployer.onChange(async (project) => {
      runner.wrote('anything');
      await staticTokens.follow(project);
    });
    this.ingestor = new Ingestor({
      engine,
      log,
      gate: deployer.gate,
      liveDatasource: (name) => deployer.current?.datasources.get(name),
      limits: { bufferedBytes: settings.PIPEGATE_MAX_BUFFERED_EVENTS_SIZE },
      onWrite: (write) => {
        runner.wrote(deployer.current ? downstreamOf(deployer.current, write.datasource) : 'anything');
        observers.metrics.countRows(write);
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
      hasOtherWriters: settings.REDIS_URL !== undefined,
    });
    this.jobs = openJobs({
      engine,
      deployer,
      runner,
      log,
      ...observers,
      planOptions,
      workspaceId: () => staticTokens.workspaceId,
      limits: { running: settings.PIPEGATE_MAX_RUNNING_JOBS, waiting: settings.PIPEGATE_MAX_WAITING_JOBS },
    });
    const connectors = openConnectors({
      ...this.jobs.services,
      ...observers,
      engine,
      deployer,
      log,
      ingestor: this.ingestor,
      secrets: settings.secrets,
      planOptions,
      memoryBytes: settings.PIPEGATE_MAX_QUERY_MEMORY,
      maxBytes: settings.PIPEGATE_MAX_IMPORT_SIZE,
    });
    this.services = {
      ...this.jobs.services,
      ...connectors,
      project: () => deployer.project(),
      appliedAt: () => deployer.appliedAt,
      deployer,
      gate: deployer.gate,
      locks: deployer.locks,
      engine,
      ...auth.services,
      nextRequestId: monotonicFactory(Math.random),
      repeats: new Repeats(),
      runner,
      guard: new SqlGuard(runner, engine.database),
      resultColumns: new ResultColumns(runner, planOptions),
      ingestor: this.ingestor,
      planOptions,
      projectOptions,
      log,
      ...observers,
      limits: {
        bodyBytes: settings.PIPEGATE_MAX_BODY_SIZE,
        jsonDepth: settings.PIPEGATE_MAX_JSON_DEPTH,
        eventsBytes: settings.PIPEGATE_MAX_EVENTS_SIZE,
        bufferedEventsBytes: settings.PIPEGATE_MAX_BUFFERED_EVENTS_SIZE,
        mcpResultBytes: settings.PIPEGATE_MAX_MCP_RESULT_SIZE,
        deployBytes: settings.PIPEGATE_MAX_DEPLOY_SIZE,
        importBytes: settings.PIPEGATE_MAX_IMPORT_SIZE,
        importNetworks: settings.PIPEGATE_IMPORT_NETWORKS,
      },
      get workspaceId() {
        return staticTokens.workspaceId;
      },
      development,
      hasConsole: settings.PIPEGATE_CONSOLE,
      signInCode: randomUUID(),
    };
    this.app = createApp(this.services);
  }

  /** Brings the database in line with the project, then serves it. It waits for a ClickHouse that is away. */
  async apply(project: Project, options: ApplyOptions = {}): Promise<void> {
    const { log, deployer, serviceLog } = this.services;
    // Where fixtures must not expire, as in a project's tests, no schedule or connector may change them.
    if (options.ignoreTtl) {
      this.services.schedules.stop();
      await this.services.connectors.close();
    }
    const prepare = async (applied: Project): Promise<void> => {
      await serviceLog.start();
      await options.prepare?.(applied);
    };
    for (let attempt = 0; !this.closed; attempt++) {
      try {
        return await deployer.apply(project, { ...options, prepare });
      } catch (error) {
        if (!isPassing(error)) throw error;
        const absent = error instanceof LockError ? 'Redis' : 'ClickHouse';
        if (attempt % 60 === 0) log.warn({ error: describeError(error) }, `waiting for ${absent}`);
        await sleep(RETRY_MILLISECONDS);
      }
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([this.services.connectors.close(), this.jobs.close()]);
    await this.ingestor.drain();
    await this.services.deployer.close();
    await this.services.serviceLog.close();
    this.auth.close();
    await this.engine.close();
  }
}

/** Waiting will not mend a wrong password. */
function isPassing(error: unknown): boolean {
  if (error instanceof LockError) return true;
  return (
    error instanceof EngineError &&
    error.status === 503 &&
    !/AUTHENTICATION|PASSWORD/.test(error.exception?.name ?? '')
  );
}

export function planOptionsOf(settings: Settings, database: string): PlanOptions {
  return {
    database,
    secrets: settings.secrets,
    strictFixedParameters: settings.PIPEGATE_STRICT_FIXED_PARAMS,
    limits: {
      steps: settings.PIPEGATE_MAX_TEMPLATE_STEPS,
      sqlBytes: settings.PIPEGATE_MAX_SQL_SIZE,
      pipeDepth: settings.PIPEGATE_MAX_PIPE_DEPTH,
    },
  };
}
