import type { Logger } from 'pino';
import { retry } from '../base/retry.js';
import type { ApplyOptions } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import { EngineError } from '../engine/engine-error.js';
import { type App, createApp } from '../http/app.js';
import type { Ingestor } from '../ingest/ingestor.js';
import { Segments } from '../ingest/spool/segments.js';
import type { Project } from '../project/project.js';
import { LockError } from '../state/leases.js';
import { migrateStateTables } from '../state/migrate.js';
import { peersOf } from '../state/peers.js';
import { STATE_TABLES } from '../state/tables.js';
import type { Auth } from './open-auth.js';
import { openAuth } from './open-auth.js';
import { openEngine } from './open-engine.js';
import { routesOf } from './routes.js';
import type { Foundation, Services } from './services.js';
import { wireServices } from './services.js';
import type { Settings } from './settings.js';

export interface GatewayOptions {
  readonly log: Logger;
  readonly development?: boolean;
  /** Opened ahead, from the same settings. The gateway closes it. */
  readonly engine?: Engine;
}

const RETRY_MILLISECONDS = 500;
const ATTEMPTS_PER_WARNING = 60;

/** A running gateway, from its start to its close. */
export class Gateway {
  readonly app: App;
  readonly services: Services;
  readonly ingestor: Ingestor;
  readonly settings: Settings;
  readonly engine: Engine;
  private readonly closing = new AbortController();

  /** It answers 503 until a project is applied. */
  static async open(settings: Settings, options: GatewayOptions): Promise<Gateway> {
    const { log, development = false } = options;
    const engine = options.engine ?? (await openEngine(settings, log));
    const peers = peersOf(engine, settings.REDIS_URL !== undefined);
    let auth: Auth | undefined;
    try {
      auth = await openAuth(settings, engine, peers, log);
      const { PIPEGATE_SPOOL_DIR: spool, PIPEGATE_MAX_SPOOL_SIZE: maxBytes } = settings;
      const segments = spool === undefined ? undefined : await Segments.open(spool, maxBytes);
      return new Gateway({ settings, engine, peers, auth, segments, log, development });
    } catch (error) {
      auth?.close();
      await engine.close();
      throw error;
    }
  }

  private constructor(private readonly foundation: Foundation) {
    this.settings = foundation.settings;
    this.engine = foundation.engine;
    this.services = wireServices(foundation);
    this.ingestor = this.services.ingestor;
    const routes = routesOf(this.services, async (request) => this.app.fetch(request));
    this.app = createApp(routes, this.services);
  }

  /** Brings the database in line with the project, then serves it. It waits for a ClickHouse that is away. */
  async apply(project: Project, options: ApplyOptions = {}): Promise<void> {
    const { log, coordinator, deployer, serviceLog, schedules, connectors } = this.services;
    // Where fixtures must not expire, as in a project's tests, no schedule or connector may change them.
    if (options.ignoreTtl) {
      schedules.stop();
      await connectors.close();
    }
    const prepare = async (applied: Project): Promise<void> => {
      await serviceLog.start();
      await options.prepare?.(applied);
    };
    const attempt = async (): Promise<void> => {
      await migrateStateTables(this.engine, coordinator.locks, STATE_TABLES);
      await deployer.apply(project, { ...options, prepare });
    };
    const retryIf = (error: unknown, attempts: number): boolean => {
      if (!isWorthWaiting(error)) return false;
      const absent = error instanceof LockError ? 'Redis' : 'ClickHouse';
      if (attempts % ATTEMPTS_PER_WARNING === 1) log.warn({ error }, `waiting for ${absent}`);
      return true;
    };
    const { signal } = this.closing;
    await retry(attempt, { delayMs: RETRY_MILLISECONDS, retryIf, signal }).catch((error: unknown) => {
      if (!signal.aborted) throw error;
    });
  }

  async close(): Promise<void> {
    this.closing.abort();
    const { schedules, sweeper, connectors, jobs, coordinator, leases, serviceLog } = this.services;
    schedules.stop();
    sweeper.stop();
    await Promise.all([connectors.close(), jobs.close()]);
    await this.ingestor.close();
    await coordinator.close();
    leases.close();
    await serviceLog.close();
    this.foundation.auth.close();
    await this.engine.close();
  }
}

/** A wrong password is also a 503, but waiting will not fix it. */
function isWorthWaiting(error: unknown): boolean {
  if (error instanceof LockError) return true;
  if (!(error instanceof EngineError)) return false;
  return error.status === 503 && !/AUTHENTICATION|PASSWORD/.test(error.exception?.name ?? '');
}
