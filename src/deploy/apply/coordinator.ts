import type { Logger } from 'pino';
import { InFlight } from '../../base/in-flight.js';
import { poll } from '../../base/retry.js';
import type { Engine } from '../../engine/engine.js';
import { cancelled } from '../../engine/engine-error.js';
import type { ProjectOptions } from '../../project/build/build.js';
import type { Problem, Project } from '../../project/project.js';
import { type Leases, LocalLeases, LockError } from '../../state/leases.js';
import type { Confirm } from '../../state/locks.js';
import { Locks, tableLock } from '../../state/locks.js';
import type { Peers } from '../../state/peers.js';
import { fingerprintOf } from '../../tables/mark.js';
import { WriteGate } from '../../tables/write-gate.js';
import { compareProjects, type DeploymentReport, feedbackOf } from '../history/deployment.js';
import { type Change, type Definition, type RowHistory, readLog } from '../history/deployment-log.js';
import { describePlan } from '../plan/plan.js';
import { type DesiredState, type Proposal, propose, type Secrets } from '../plan/proposal.js';
import { DirectWrites } from './direct-writes.js';
import { LiveProject } from './live-project.js';
import { Rollout, type RolloutContext } from './rollout.js';
import type { RowSwap } from './row-swap.js';

const LOCK = 'deploy';
const SWITCH_POLL_MS = 100;

export interface CoordinatorOptions {
  readonly engine: Engine;
  readonly peers: Peers;
  readonly leases: Leases;
  readonly log: Logger;
  readonly projectOptions: ProjectOptions;
}

/** What the holder of the deployment lock can do. */
export interface Session {
  /** Absent when nothing was ever deployed. */
  readonly definition?: Definition;
  /** `known` are warnings to report beside those of the plan. */
  prepare(desired: DesiredState, known?: readonly Problem[]): Promise<PreparedChange>;
}

type SessionWork<Result> = (session: Session, rollout: Rollout) => Promise<Result>;

export interface PreparedChange {
  readonly proposal: Proposal;
  readonly report: DeploymentReport;
  /** Its entry for the deployment log, once it has an id. */
  readonly change: Omit<Change, 'id'>;
  /** `onBegun` is called once the log has it as unfinished. A change of no table goes live with no such call. */
  apply(id: string, onBegun?: () => void): Promise<void>;
}

/** Runs one schema change at a time, among all gateways. */
export class Coordinator implements RolloutContext {
  readonly engine: Engine;

  readonly log: Logger;
  readonly secrets: Secrets;
  readonly live: LiveProject;
  readonly directWrites: DirectWrites;
  /** What is written through it is recorded in `directWrites`. */
  readonly gate: WriteGate;
  /** The same gate, for rows that a view made or that the caller has recorded. */
  readonly unrecordedGate: WriteGate;
  readonly projectOptions: ProjectOptions;
  readonly locks: Locks;
  private readonly stop = new AbortController();
  readonly stopping: AbortSignal = this.stop.signal;
  private readonly running = new InFlight();

  constructor({ engine, peers, leases, log, projectOptions }: CoordinatorOptions) {
    this.engine = engine;
    this.log = log;
    this.projectOptions = projectOptions;
    this.secrets = projectOptions.secrets ?? new Map();
    const onUnfinished = (): void => void this.recoverIfFree();
    this.live = new LiveProject({ engine, log, projectOptions, peers, onUnfinished });
    this.directWrites = new DirectWrites(engine);
    this.gate = new WriteGate(leases, this.directWrites.watching(this.live));
    this.unrecordedGate = new WriteGate(leases, this.live);
    this.locks = new Locks(leases);
  }

  /** Waits for the lock, and first recovers any change that its last holder left unfinished. */
  withSession<Result>(work: SessionWork<Result>): Promise<Result> {
    return this.locks.withLock(LOCK, this.stopping, (confirm) =>
      this.running.track(this.runSession(new Rollout(this, confirm), work)),
    );
  }

  /** A gateway can start while Redis is away: before the first deployment, no gateway has a table to write to. */
  withStartupSession<Result>(work: (session: Session) => Promise<Result>): Promise<Result> {
    return this.withSession(work).catch(async (error: unknown) => {
      if (!(error instanceof LockError) || (await readLog(this.engine)).last) throw error;
      const leases = new LocalLeases();
      const alone = { ...this, gate: new WriteGate(leases, this.live), locks: new Locks(leases) };
      return this.running.track(this.runSession(new Rollout(alone, async () => {}), work));
    });
  }

  /** Swaps shadow tables in, all or none. It waits for a deployment under way, since both write the log. */
  replaceRows(swap: RowSwap): Promise<void> {
    return this.withRollout(swap.tables, (rollout) => rollout.replaceRows(swap));
  }

  /** Adds the rows to all of the tables or to none, also if this gateway dies. */
  appendRows(swap: RowSwap, jobId: string): Promise<void> {
    return this.withRollout(swap.tables, (rollout) => rollout.appendRows(swap, jobId));
  }

  /** Runs `work` while nothing writes to any datasource or changes it. */
  pauseAll(work: () => Promise<void>): Promise<void> {
    return this.withSession(() => {
      const names = [...this.live.project().datasources.keys()];
      return this.locks.withLock(names.map(tableLock), undefined, () => this.gate.holdSettled(names, work));
    });
  }

  /**
   * Runs `work` while no deployment changes these tables and no swap is half done, on any gateway. Whatever removes
   * rows or attaches parts needs it, because a rebuild captures only inserts. It is not re-entrant.
   */
  async withTables<Result>(
    tables: readonly string[],
    signal: AbortSignal | undefined,
    work: (confirm: Confirm) => Promise<Result>,
  ): Promise<Result> {
    const stop = AbortSignal.any([this.stopping, ...(signal ? [signal] : [])]);
    const attempt = async (): Promise<{ result: Result } | false> => {
      const done = await this.locks.withLock(
        tables.map(tableLock),
        stop,
        async (confirm) => !(await this.live.isSwitching()) && { result: await work(confirm) },
      );
      if (!done) await this.recoverIfFree();
      return done;
    };
    const done = await this.running.track(poll(attempt, { delayMs: SWITCH_POLL_MS, signal: stop }));
    if (!done) throw cancelled();
    return done.result;
  }

  /** Never rejects: what fails is tried again at the next look at the log. */
  async recoverIfFree(): Promise<void> {
    if (this.stopping.aborted) return;
    const recovery = this.locks.ifFree(LOCK, (confirm) => new Rollout(this, confirm).recover());
    await this.running
      .track(recovery)
      .catch((error: unknown) => this.log.warn({ error }, 'Could not recover an interrupted deployment'));
  }

  /** A rebuild under way is given up. */
  async close(): Promise<void> {
    this.stop.abort();
    await this.running.drain();
    await this.live.close();
  }

  private withRollout(tables: readonly string[], work: (rollout: Rollout) => Promise<void>): Promise<void> {
    return this.withSession((_, rollout) =>
      this.locks.withLock(tables.map(tableLock), this.stopping, () => work(rollout)),
    );
  }

  private async runSession<Result>(rollout: Rollout, work: SessionWork<Result>): Promise<Result> {
    this.stopping.throwIfAborted();
    await rollout.recover();
    const { live } = await readLog(this.engine);
    const prepare: Session['prepare'] = (desired, known = []) =>
      this.prepare(desired, live?.past, known, rollout);
    return work({ definition: live?.definition, prepare }, rollout);
  }

  private async prepare(
    desired: DesiredState,
    past: RowHistory | undefined,
    known: readonly Problem[],
    rollout: Rollout,
  ): Promise<PreparedChange> {
    const proposal = await propose(this, desired, past);
    const report = {
      plan: describePlan(proposal.plan),
      feedback: feedbackOf([...known, ...proposal.warnings]),
      ...compareProjects(this.live.version?.written, desired.written),
    };
    const { definition, allowDestructive } = desired;
    const change = {
      definition,
      report,
      allowDestructive,
      past: proposal.past,
      dropped: proposal.dropped,
      moves: [],
    };
    return {
      proposal,
      report,
      change,
      apply: (id, onBegun) => {
        for (const step of report.plan) this.log.info(`Schema: ${step}`);
        return rollout.run(desired, proposal, { id, ...change }, onBegun);
      },
    };
  }
}

export function filesFingerprint(files: Iterable<readonly [string, string]>): string {
  return fingerprintOf([...files].sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** A datasource that was made through the API passes to the project once that has a file for it. */
export function definitionOf(written: Project, before: Omit<Definition, 'files'>): Definition {
  const apiFiles = before.apiFiles.filter(([name]) => !written.datasources.has(name));
  return { ...before, files: [...written.files], apiFiles };
}

/** What a gateway serves when nothing was ever deployed: a folder with no datasource. */
export function initialDefinition({ files }: Project): Definition {
  return { files: [...files], apiFiles: [], folder: filesFingerprint(files), ignoreTtl: false };
}
