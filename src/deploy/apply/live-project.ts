import type { Logger } from 'pino';
import { causedBy, GatewayError } from '../../base/error.js';
import { Reloader } from '../../base/reloader.js';
import { poll } from '../../base/retry.js';
import type { Engine } from '../../engine/engine.js';
import { isRefusal } from '../../engine/engine-error.js';
import { createWarnRarely } from '../../observe/warn-rarely.js';
import { buildProject, type ProjectOptions } from '../../project/build/build.js';
import { downstreamOf } from '../../project/lineage.js';
import { failOnErrors } from '../../project/problem.js';
import type { Project } from '../../project/project.js';
import type { Admission } from '../../state/leases.js';
import type { Peers } from '../../state/peers.js';
import { isSwapName, ownerOf } from '../../tables/names.js';
import type { GateSchema } from '../../tables/write-gate.js';
import { withApiDatasources } from '../api/api-datasource.js';
import {
  catchUpWithLog,
  type Definition,
  EMPTY_LOG,
  isUnfinished,
  type LogEntry,
  type LogState,
  readLog,
} from '../history/deployment-log.js';
import { inspectProject } from '../plan/schema-snapshot.js';

const POLL_MS = 1000;
const SWITCH_PAUSE_MS = 50;
const MAX_SWITCH_MS = 20_000;

export type Listener = (project: Project) => Promise<void> | void;

export interface Version {
  /** Of its entry in the log, or 0 when it has none. */
  readonly sequence: number;
  /** What the project's own files say. */
  readonly written: Project;
  readonly project: Project;
}

export interface LiveProjectOptions {
  readonly engine: Engine;
  readonly log: Logger;
  readonly projectOptions: ProjectOptions;
  readonly peers: Peers;
  readonly onUnfinished: () => void;
}

/** This gateway's copy of the live project. It follows the log, whichever gateway writes that. */
export class LiveProject implements GateSchema {
  version: Version | undefined;
  appliedAt = Date.now();
  private isServing = false;
  private isUncertain = false;
  private logState: LogState = EMPTY_LOG;
  private published: Promise<unknown> = Promise.resolve();
  private readonly listeners: Listener[] = [];
  private readonly epochs = new Map<string, string>();
  private readonly reloader = new Reloader(() => this.load());
  private readonly replicas = new Reloader(() => catchUpWithLog(this.options.engine));

  constructor(private readonly options: LiveProjectOptions) {
    const warn = createWarnRarely(options.log);
    const isDue = (): boolean => this.isServing && (options.peers !== 'none' || this.isUncertain);
    this.reloader.poll(POLL_MS, (error) => warn('Could not look for deployments', { error }), isDue);
  }

  /** The project that the tables match now. It is set before requests are served. */
  get current(): Project | undefined {
    return this.version?.project;
  }

  /** The same, once requests are served. */
  get serving(): Project | undefined {
    return this.isServing ? this.current : undefined;
  }

  /** It throws 503 until a project is applied. */
  project(): Project {
    return this.served().project;
  }

  served(): Version {
    if (this.version && this.isServing) return this.version;
    throw new GatewayError('not_ready', 'The project is not applied yet');
  }

  /** Called with each project that this gateway serves, the first too, whichever gateway deployed it. */
  onChange(listener: Listener): void {
    this.listeners.push(listener);
  }

  build({ files }: Definition): Project {
    const { project, problems } = buildProject(new Map(files), this.options.projectOptions);
    failOnErrors(problems);
    return project;
  }

  /** Switches endpoints and ingestion at once. */
  adopt(version: Version): void {
    if (version.sequence < (this.version?.sequence ?? 0)) return;
    this.version = version;
    this.appliedAt = Date.now();
    if (!this.isServing) return;
    this.published = this.published
      .then(() => this.notify(version.project))
      .catch((error) => this.options.log.warn({ error }, 'Could not follow the project'));
  }

  /** Resolves once the listeners know the adopted project, and callers see it. */
  async publish(): Promise<void> {
    await this.published;
    while (!this.isServing && this.version) {
      const { version } = this;
      await this.notify(version.project);
      this.isServing = version === this.version;
    }
  }

  /** A change failed at an unknown point. Each write now looks at the log first. */
  markUncertain(): void {
    this.isUncertain = true;
  }

  /** No change is under way, and the caller holds the lock. */
  async markRecovered(): Promise<void> {
    if (this.version) await this.reloader.reload();
    this.isUncertain = false;
  }

  /** Reads the log as it is now, on any replica, and follows it. */
  async isSwitching(): Promise<boolean> {
    await this.replicas.reload();
    await this.reloader.reload();
    return this.logState.last?.state === 'switching';
  }

  upstreamOf(name: string): string[] {
    const project = this.current;
    const names = [...(project?.datasources.keys() ?? [])];
    return [name, ...names.filter((each) => project && downstreamOf(project, each).includes(name))];
  }

  async mayWrite(name: string, entry: Admission): Promise<boolean> {
    const epoch = entry.kind === 'entered' ? entry.epoch : undefined;
    if (!this.isUncertain && epoch === (this.epochs.get(name) ?? '')) return true;
    if (epoch !== undefined) await this.replicas.reload();
    await this.reloader.reload();
    // Without Redis, other gateways cannot wait for this write, so it is refused until the deployment has ended.
    if (epoch === undefined) return !isUnfinished(this.logState);
    if (this.logState.last?.state === 'switching') return false;
    this.epochs.set(name, epoch);
    return true;
  }

  /** Rebuilds and jobs gather the rows of held datasources in tables of their own. */
  async catchUp(names: readonly string[]): Promise<void> {
    await this.options.engine.catchUp?.(
      (table) => names.includes(table) || isSwapName(table) || ownerOf(table) !== undefined,
    );
  }

  /** A read that was planned for tables which were then swapped is planned again. */
  async read<Result>(work: (project: Project) => Promise<Result>): Promise<Result> {
    const version = this.served();
    try {
      return await work(version.project);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      const waited = await this.waitForSwitch().catch(() => false);
      if (!waited && this.version === version) throw error;
      await this.published;
      return work(this.project());
    }
  }

  async close(): Promise<void> {
    this.reloader.stop();
    await this.published;
  }

  private async waitForSwitch(): Promise<boolean> {
    let hasWaited = false;
    const hasEnded = async (attempt: number): Promise<boolean> => {
      hasWaited = attempt > 1;
      await this.reloader.reload();
      return this.logState.last?.state !== 'switching';
    };
    await poll(hasEnded, { delayMs: SWITCH_PAUSE_MS, timeoutMs: MAX_SWITCH_MS });
    return hasWaited;
  }

  private async load(): Promise<void> {
    const log = await readLog(this.options.engine, this.logState);
    if (log.live && log.live.sequence > (this.version?.sequence ?? 0))
      this.adopt(await this.versionOf(log.live));
    this.logState = log;
    if (this.isUncertain || (this.options.peers === 'coordinated' && isUnfinished(log)))
      this.options.onUnfinished();
  }

  async versionOf({ sequence, definition }: LogEntry): Promise<Version> {
    const { engine, projectOptions } = this.options;
    let written: Project;
    try {
      written = this.build(definition);
    } catch (cause) {
      throw causedBy('not_ready', 'This gateway cannot build the live deployment', cause);
    }
    const options = { secrets: projectOptions.secrets ?? new Map(), ignoreTtl: definition.ignoreTtl };
    const project = withApiDatasources(written, new Map(definition.apiFiles));
    const { schema } = await inspectProject(engine, project, options);
    return { sequence, written, project: schema.project };
  }

  private async notify(project: Project): Promise<void> {
    for (const listener of this.listeners) await listener(project);
  }
}
