import type { Logger } from 'pino';
import { describeError, isTemporary } from '../../base/error.js';
import { retry } from '../../base/retry.js';
import type { Engine } from '../../engine/engine.js';
import { isRefusal } from '../../engine/engine-error.js';
import { KeyGenerations } from '../../ingest/keys/key-generations.js';
import { errorAt, ProjectError } from '../../project/problem.js';
import type { TableName } from '../../sql/quote.js';
import { LockError } from '../../state/leases.js';
import type { Confirm, Locks } from '../../state/locks.js';
import { tableLock } from '../../state/locks.js';
import { finishAttaching } from '../../tables/attach.js';
import type { Hold } from '../../tables/drop-tables.js';
import { dropTables } from '../../tables/drop-tables.js';
import { isSwapName, swapName } from '../../tables/names.js';
import { identifyMoves, listProjectTables, moveTables } from '../../tables/swap.js';
import { TemporaryTables } from '../../tables/temporary-tables.js';
import type { WriteGate } from '../../tables/write-gate.js';
import { feedbackOf } from '../history/deployment.js';
import {
  appendEntry,
  type Change,
  catchUpWithLog,
  findCommittedJobs,
  isUnfinished,
  type LogEntry,
  readLog,
} from '../history/deployment-log.js';
import { type DesiredState, type Proposal, propose, type Secrets } from '../plan/proposal.js';
import { type Step, WHOLE_PROJECT } from '../plan/step.js';
import { refusalReason } from '../problems.js';
import { createDatabase } from './create-database.js';
import { guardDirectRows } from './direct-rows.js';
import type { DirectWrites } from './direct-writes.js';
import type { LiveProject } from './live-project.js';
import { fillShadows } from './rebuild.js';
import { commitRows, describeAppend, describeReplace, type RowSwap } from './row-swap.js';

/** Writers wait meanwhile, so ClickHouse is left to rewrite its parts in the background. */
const NO_WAIT = { mutations_sync: 0, alter_sync: 0 };

const RECOVERY_PAUSE_MS = 500;

export interface RolloutContext {
  readonly engine: Engine;
  readonly locks: Locks;
  readonly gate: WriteGate;
  readonly live: LiveProject;
  readonly directWrites: DirectWrites;
  readonly log: Logger;
  readonly secrets: Secrets;
  /** Aborted when the gateway stops. */
  readonly stopping: AbortSignal;
}

/** Applies changes, and recovers from those that were interrupted. It lives as long as the deployment lock is held. */
export class Rollout {
  constructor(
    private readonly context: RolloutContext,
    private readonly confirmLock: Confirm,
  ) {}

  /** If it rejects, the change was undone, or will be recovered once ClickHouse and Redis answer. */
  run(desired: DesiredState, proposal: Proposal, change: Change, onBegun?: () => void): Promise<void> {
    const { locks, stopping } = this.context;
    const { holds, rebuild } = proposal.plan;
    const moved = proposal.moves.map(({ from }) => from);
    const touched = [...holds, ...moved, ...rebuild.views.flatMap(({ reads }) => reads)];
    return locks.withLock(touched.map(tableLock), stopping, (confirmTables) => {
      const locked = new Rollout(this.context, () => this.confirmLock().then(confirmTables));
      return this.withRecovery(() => locked.apply(desired, proposal, change, onBegun));
    });
  }

  /** Swaps all of the tables or none, also if it is cut short. It rejects as `run` does. */
  replaceRows(swap: RowSwap): Promise<void> {
    return this.swapRows(swap, () => describeReplace(this.context.engine, swap.tables));
  }

  /** An append that is reported as failed would be run again, so this waits until the outcome is known. */
  async appendRows(swap: RowSwap, jobId: string): Promise<void> {
    const { engine, stopping } = this.context;
    let isStaged = false;
    try {
      await this.swapRows(swap, () => {
        isStaged = true;
        return describeAppend(engine, swap.tables, jobId);
      });
    } catch (error) {
      if (!isStaged) throw error;
      const isCommitted = async (): Promise<boolean> => {
        // Without the lock, whoever takes it next finishes what was logged.
        await this.recover(error).catch(
          (cause: unknown) => cause instanceof LockError || Promise.reject(cause),
        );
        return (await findCommittedJobs(engine, [jobId])).length > 0;
      };
      if (!(await retry(isCommitted, { delayMs: RECOVERY_PAUSE_MS, retryIf: isTemporary, signal: stopping })))
        throw error;
    }
  }

  /** Finishes or undoes the last change if it is unfinished, and gives the entry that says which. */
  async recover(
    cause: unknown = new Error('the deployment was interrupted, and has been undone'),
  ): Promise<LogEntry | undefined> {
    const { engine, live } = this.context;
    await catchUpWithLog(engine);
    const log = await readLog(engine);
    const { last } = log;
    let outcome: LogEntry | undefined;
    if (isUnfinished(log)) await this.confirmLock();
    if (last?.state === 'filling') outcome = await this.fail(last, cause);
    if (last?.state === 'switching')
      outcome = await this.holdAll((confirm) => this.recoverSwitch(last, log.live, confirm));
    await live.markRecovered();
    await this.dropSwapTables();
    return outcome;
  }

  private swapRows(
    { held, stage, onSwapped, retire }: RowSwap,
    describe: () => Promise<Change>,
  ): Promise<void> {
    const { engine, gate } = this.context;
    const swap = async (confirm: Confirm): Promise<void> => {
      await stage();
      const change = await describe();
      await Promise.all([confirm(), this.confirmLock()]);
      await commitRows(engine, change);
      if (onSwapped) await this.cleanUp(onSwapped());
    };
    return this.withRecovery(async () => {
      await gate.holdSettled(held, (confirm) => this.markingFailure(swap(confirm)));
      await this.cleanUp(retire());
    });
  }

  private async withRecovery(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.context.live.markUncertain();
      const outcome = await this.recover(error).catch((cause: unknown) => {
        this.context.log.warn({ error: cause }, 'A deployment is not settled yet');
      });
      if (!outcome || outcome.state === 'failed') throw error;
    }
  }

  /** Marks the failure while writers are still held, so that they read the log before they go on. */
  private markingFailure(switching: Promise<void>): Promise<void> {
    return switching.catch((error: unknown) => {
      this.context.live.markUncertain();
      throw error;
    });
  }

  /** The change has succeeded by now, so a failed clean-up is only logged. */
  private cleanUp(work: Promise<void>): Promise<void> {
    return work.catch((error: unknown) => {
      this.context.log.warn({ error }, 'Could not clear up after the swap');
    });
  }

  private async apply(
    desired: DesiredState,
    proposal: Proposal,
    change: Change,
    onBegun?: () => void,
  ): Promise<void> {
    const { engine, gate, live, stopping, directWrites } = this.context;
    const { written } = desired;
    const { plan, project, dialect } = proposal;
    const goLive = async (done: Change): Promise<void> => {
      await this.confirmLock();
      live.adopt({ sequence: (await appendEntry(engine, 'live', done)).sequence, written, project });
    };
    if (proposal.moves.length + plan.beforeSwap.length + plan.afterSwap.length === 0) return goLive(change);
    await appendEntry(engine, 'filling', change);
    onBegun?.();
    await createDatabase(engine);
    await this.runSteps(plan.preparations, proposal, this.confirmLock, { mutations_sync: 2 });
    // Once the lock is lost, these names may be another deployment's tables, so each statement confirms it.
    const temporary = new TemporaryTables(
      engine,
      (role, subject) => ({ database: engine.database, table: swapName(role, subject) }),
      { settings: dialect.statementSettings, signal: stopping, confirm: this.confirmLock },
    );
    const holds = [...plan.holds, ...proposal.moves.map(({ from }) => from)];
    const hold: Hold = (_sources, work) =>
      gate.holdSettled(holds, async (confirm) => {
        await this.confirmLock();
        await work();
        await confirm();
      });
    const backfill =
      plan.rebuild.tables.length > 0 ? await fillShadows(temporary, hold, plan.rebuild, dialect) : undefined;
    const switching = { ...change, moves: await identifyMoves(engine, proposal.moves) };
    const switchOver = async (confirm: Confirm): Promise<void> => {
      const outdated = await guardDirectRows(this.context, desired, proposal);
      await backfill?.finish();
      await Promise.all([confirm(), this.confirmLock()]);
      await appendEntry(engine, 'switching', switching);
      await this.runSteps(plan.beforeSwap, proposal, confirm);
      await confirm();
      await moveTables(engine, switching.moves);
      await this.runSteps(plan.afterSwap, proposal, confirm);
      await goLive(switching);
      await this.cleanUp(directWrites.forget(outdated));
      await this.cleanUp(new KeyGenerations(engine).forgetAll(proposal.dropped));
    };
    await gate.holdSettled(holds, (confirm) => this.markingFailure(switchOver(confirm)));
    await this.cleanUp(this.dropSwapTables());
  }

  /** No row was written since the switch began, so the tables of either side are whole. */
  private async recoverSwitch(
    last: LogEntry,
    before: LogEntry | undefined,
    confirm: Confirm,
  ): Promise<LogEntry> {
    const { engine } = this.context;
    try {
      const present = (await listProjectTables(engine)).map(({ uuid }) => uuid);
      const lost = last.moves.find(({ uuid }) => !present.includes(uuid));
      if (lost) throw new ProjectError([errorAt(WHOLE_PROJECT, `the new table for "${lost.to}" is gone`)]);
      await moveTables(engine, last.moves);
      for (const attachment of last.attachments ?? []) await finishAttaching(engine, attachment);
      if (last.isOnlyRows) return await appendEntry(engine, 'swapped', last);
      await this.align(last, last, confirm);
      return await appendEntry(engine, 'live', last);
    } catch (error) {
      if (!(error instanceof ProjectError || isRefusal(error))) throw error;
      const back = last.moves.map(({ uuid, from, to }) => ({ uuid, from: to, to: from }));
      await moveTables(engine, back);
      // All that there is to drop is what the failed change added.
      if (before && !last.isOnlyRows)
        await this.align(before, { ...last, dropped: [], allowDestructive: true }, confirm);
      return this.fail(last, error);
    }
  }

  /** Alters tables and views to an entry's definition, and computes no rows. */
  private async align(
    { definition, past }: LogEntry,
    { moves, dropped, allowDestructive }: Change,
    confirm: Confirm,
  ): Promise<void> {
    const swapped = moves.map(({ to }) => to);
    const desired = {
      written: this.context.live.build(definition),
      definition,
      allowDestructive,
      swapped,
      keepsStrayViews: true,
    };
    const proposal = await propose(this.context, desired, { ...past, datasources: dropped });
    await this.runSteps([...proposal.plan.beforeSwap, ...proposal.plan.afterSwap], proposal, confirm);
  }

  private fail(last: LogEntry, cause: unknown): Promise<LogEntry> {
    const problems =
      cause instanceof ProjectError ? cause.problems : [errorAt(WHOLE_PROJECT, describeError(cause))];
    const feedback = [...feedbackOf(problems), ...last.report.feedback];
    return appendEntry(this.context.engine, 'failed', { ...last, report: { ...last.report, feedback } });
  }

  private async runSteps(
    steps: readonly Step[],
    { dialect }: Proposal,
    confirm: Confirm,
    waiting: Readonly<Record<string, number>> = NO_WAIT,
  ): Promise<void> {
    const settings = { ...dialect.statementSettings, ...waiting };
    for (const { description, location, statements } of steps) {
      await confirm();
      for (const sql of statements) {
        await this.context.engine.command({ sql, settings }).catch((error: unknown) => {
          const message = `cannot ${description || 'apply this file'}: ${refusalReason(error)}`;
          throw new ProjectError([errorAt(location, message)]);
        });
      }
    }
  }

  private async dropSwapTables(): Promise<void> {
    const { engine } = this.context;
    const isSwap = ({ table }: TableName): boolean => isSwapName(table);
    if (!(await listProjectTables(engine)).some(isSwap)) return;
    await this.confirmLock();
    // A gateway that is starting does not know yet which datasources are upstream, so all are held.
    await dropTables(engine, isSwap, (_sources, work) => this.holdAll(work));
  }

  private async holdAll<Result>(work: (confirm: Confirm) => Promise<Result>): Promise<Result> {
    const names = (await listProjectTables(this.context.engine)).map(({ table }) => table);
    return this.context.gate.hold(names, work);
  }
}
