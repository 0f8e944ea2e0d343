import type { Logger } from 'pino';
import { findCommittedJobs } from '../../deploy/history/deployment-log.js';
import type { Project } from '../../project/project.js';
import { sweepDeadGateways } from '../../tables/sweep.js';
import type { TableContext } from '../../tables/temporary-tables.js';
import type { Job } from './job.js';
import type { JobStore } from './job-store.js';
import { gatewayStopped } from './jobs.js';

const SWEEP_MS = 5000;

/** Drops the temporary tables of dead gateways and ends their jobs: for each new project, and often among peers. */
export class Sweeper {
  private running: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isStarting = true;

  constructor(
    private readonly context: Required<TableContext>,
    private readonly store: JobStore,
    private readonly log: Logger,
  ) {}

  /** Never rejects. */
  async follow(project: Project): Promise<void> {
    // Without a datasource nothing is written, and the ClickHouse user may have no right to the state.
    if (project.datasources.size > 0) {
      if (this.context.heartbeat.peers !== 'none')
        this.timer ??= setInterval(() => this.sweepOnce(), SWEEP_MS).unref();
      await this.sweepOnce();
    }
    this.isStarting = false;
  }

  stop(): void {
    clearInterval(this.timer);
  }

  /** Sweeps do not queue up: two in quick succession would take a briefly silent gateway for dead. */
  private sweepOnce(): Promise<void> {
    this.running ??= this.sweep()
      .catch((error: unknown) => this.log.debug({ error }, 'Could not look for interrupted jobs'))
      .finally(() => {
        this.running = undefined;
      });
    return this.running;
  }

  private async sweep(): Promise<void> {
    const jobs = await this.store.unfinished();
    const gateways = jobs.map(({ gateway }) => gateway);
    const dead = await sweepDeadGateways({ ...this.context, isStarting: this.isStarting }, gateways);
    const interrupted = jobs.filter(({ gateway }) => dead.has(gateway));
    if (interrupted.length === 0) return;
    const committed = await findCommittedJobs(
      this.context.engine,
      interrupted.map(({ id }) => id),
    );
    await this.store.savePresumedEnds(interrupted.map((job) => endOf(job, committed.includes(job.id))));
  }
}

function endOf(job: Job, isCommitted: boolean): Job {
  const updatedAt = Date.now();
  if (isCommitted) return { ...job, updatedAt, status: 'done' };
  if (job.status === 'cancelling') return { ...job, updatedAt, status: 'cancelled' };
  return { ...job, updatedAt, status: 'error', error: gatewayStopped().message };
}
