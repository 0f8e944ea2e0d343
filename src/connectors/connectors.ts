import type { Logger } from 'pino';
import { GatewayError, wrongResourceType } from '../base/error.js';
import { backOffMs, retry } from '../base/retry.js';
import type { ConnectorSettings, Project } from '../project/project.js';
import {
  connectionNameOf,
  type ResolvedSettings,
  SettingsError,
  serviceOf,
  tryResolveSettings,
} from './settings.js';
import { type ConnectorIdentity, type ConnectorReport, ConnectorStatus } from './status.js';

export interface SourceRun {
  /** The datasource's name. Its columns may change during a run, so look it up for each write. */
  readonly datasource: string;
  readonly settings: ResolvedSettings;
  readonly status: ConnectorStatus;
  /** Aborts when the settings change, the datasource goes, or the gateway closes. */
  readonly signal: AbortSignal;
}

/**
 * Feeds one datasource, and must settle soon after the signal aborts. When it rejects it is called again after
 * a back-off, unless with a `SettingsError`. When it resolves, it is not called again.
 */
export type SourceReader = (run: SourceRun) => Promise<void>;

export interface ConnectorsOptions {
  readonly log: Logger;
  readonly secrets: ReadonlyMap<string, string>;
  /** By service, as `serviceOf` names it. Each imports its client library only once it is called. */
  readonly sources: ReadonlyMap<string, SourceReader>;
}

interface Connector {
  /** Changes when the connector has to restart. */
  readonly fingerprint: string;
  readonly settings: ResolvedSettings | SettingsError;
  readonly status: ConnectorStatus;
  readonly stop: AbortController;
}

/** The sources and sinks of the served project. Only `close` waits for a broker or a bucket. */
export class Connectors {
  private connectors = new Map<string, Connector>();
  /** The latest run of each source, until it has settled. */
  private readonly runs = new Map<string, Promise<void>>();
  private isClosed = false;

  constructor(private readonly options: ConnectorsOptions) {}

  /** Starts, restarts and stops sources. One whose settings are the same runs on. */
  follow(project: Project): void {
    if (this.isClosed) return;
    const earlier = this.connectors;
    this.connectors = new Map();
    for (const [identity, declared] of this.connectorsOf(project)) {
      const settings = tryResolveSettings(project, declared, this.options.secrets);
      const detail = settings instanceof SettingsError ? settings.message : [...settings.values];
      const fingerprint = JSON.stringify([identity, detail]);
      const known = earlier.get(identity.name);
      const isSame = known?.fingerprint === fingerprint;
      if (isSame) earlier.delete(identity.name);
      this.connectors.set(identity.name, isSame ? known : this.start(identity, settings, fingerprint));
    }
    for (const { stop } of earlier.values()) stop.abort();
  }

  reports(): ConnectorReport[] {
    return [...this.connectors.values()].map(({ status }) => status.report);
  }

  /**
   * One piece of work for a connector, such as a sink's job or an import on demand. The outcome goes into the
   * connector's status, and the error that it throws holds no secret.
   */
  async use<Result>(
    name: string,
    work: (settings: ResolvedSettings, status: ConnectorStatus) => Promise<Result>,
  ): Promise<Result> {
    const connector = this.connectors.get(name);
    if (!connector) throw wrongResourceType(`"${name}" has no connector that this gateway runs`);
    const { settings, status } = connector;
    if (settings instanceof SettingsError) throw settings;
    try {
      const result = await work(settings, status);
      status.succeeded();
      return result;
    } catch (error) {
      status.failed(error);
      const message = status.describe(error);
      throw error instanceof GatewayError
        ? error.withMessage(message)
        : new GatewayError('upstream_failed', message);
    }
  }

  /** Final: later calls of `follow` do nothing. */
  async close(): Promise<void> {
    this.isClosed = true;
    for (const { stop } of this.connectors.values()) stop.abort();
    await Promise.all(this.runs.values());
  }

  private *connectorsOf(project: Project): Generator<[ConnectorIdentity, ConnectorSettings]> {
    for (const { name, connector } of project.datasources.values()) {
      const service = serviceOf(project, connector);
      if (service !== undefined && this.options.sources.has(service))
        yield [{ name, role: 'source', service, connection: connectionNameOf(connector) }, connector];
    }
    for (const { name, role } of project.pipes.values()) {
      if (role.type !== 'sink') continue;
      const service = serviceOf(project, role.settings) ?? 'unknown';
      yield [{ name, role: 'sink', service, connection: connectionNameOf(role.settings) }, role.settings];
    }
  }

  private start(
    identity: ConnectorIdentity,
    settings: Connector['settings'],
    fingerprint: string,
  ): Connector {
    const { log, secrets, sources } = this.options;
    const hidden = settings instanceof SettingsError ? [] : settings.hidden;
    const status = new ConnectorStatus(identity, log, [...hidden, ...secrets.values()]);
    const stop = new AbortController();
    const source = identity.role === 'source' ? sources.get(identity.service) : undefined;
    if (settings instanceof SettingsError) status.failed(settings);
    else if (source)
      this.launch(source, { datasource: identity.name, settings, status, signal: stop.signal });
    return { fingerprint, settings, status, stop };
  }

  /** After the datasource's last run, so that two never write at once. */
  private launch(source: SourceReader, run: SourceRun): void {
    const work = Promise.resolve(this.runs.get(run.datasource))
      .then(() => keepRunning(source, run))
      .then(() => {
        if (this.runs.get(run.datasource) === work) this.runs.delete(run.datasource);
      });
    this.runs.set(run.datasource, work);
  }
}

async function keepRunning(source: SourceReader, run: SourceRun): Promise<void> {
  const { signal, status } = run;
  const retryIf = (error: unknown): boolean => {
    status.failed(error);
    return !(error instanceof SettingsError);
  };
  // The status has the error.
  await retry(() => source(run), { delayMs: () => backOffMs(status.failures), retryIf, signal }).catch(
    () => {},
  );
}
