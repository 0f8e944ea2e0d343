import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { describeError, GatewayError } from '../../base/error.js';
import { publicMessage } from '../../observe/operation-row.js';
import type { Heartbeat } from '../../state/heartbeat.js';
import { type Job, type JobDetails, type Named, UNFINISHED } from './job.js';
import type { JobFilter, JobStore } from './job-store.js';

export interface JobRun {
  readonly id: string;
  /** Aborted by a cancel, and when the gateway stops. Pass it to every statement. */
  readonly signal: AbortSignal;
  /** Adds to the job's details, such as `{ progress_percentage: 40 }`. Call it as often as you like. */
  readonly progress: (details: JobDetails) => void;
}

export interface JobRequest {
  readonly kind: string;
  readonly details?: JobDetails;
  /** What it writes to, and the pipe that it runs. They decide which tokens see it. */
  readonly datasource?: Named;
  readonly pipe?: Named;
  /** Its result is added to the details. A `GatewayError`'s message becomes the job's `error`. */
  readonly run: (run: JobRun) => Promise<JobDetails>;
  /** Called once it has ended in any way, even without having run. */
  readonly onEnd?: (job: Job) => void;
}

export interface JobsOptions {
  readonly store: JobStore;
  readonly heartbeat: Heartbeat;
  readonly log: Logger;
  readonly redact: (text: string) => string;
  readonly limits: { readonly running: number; readonly waiting: number };
}

/** One of this gateway's unfinished jobs. */
interface QueuedJob {
  job: Job;
  saved: Job;
  readonly run: JobRequest['run'];
  readonly onEnd: JobRequest['onEnd'];
  readonly controller: AbortController;
  readonly leave: () => void;
  /** Set when it leaves the queue. */
  ended?: Promise<void>;
}

const TICK_MS = 1000;
const MAX_CLOSE_MS = 10_000;
const URL_CREDENTIALS = /(?<=\b[a-z\d]+:\/\/)[^\s/]*@|(?<=\b[a-z\d]+:\/\/[^\s?]*)\?[^\s'"]*/gi;

/** Runs this gateway's jobs, a few at a time and one at a time for each pipe, and shows those of all gateways. */
export class Jobs {
  private readonly entries = new Map<string, QueuedJob>();
  private isTicking = false;
  private isClosed = false;

  constructor(private readonly options: JobsOptions) {}

  /** Resolves once the job is recorded, with the status `waiting`. */
  async start({ kind, details = {}, datasource, pipe, run, onEnd }: JobRequest): Promise<Job> {
    const { heartbeat, store } = this.options;
    this.refuseIfFull();
    const now = Date.now();
    const job: Job = {
      id: randomUUID(),
      kind,
      status: 'waiting',
      gateway: heartbeat.gateway,
      createdAt: now,
      updatedAt: now,
      datasource: datasource && { id: datasource.id, name: datasource.name },
      pipe: pipe && { id: pipe.id, name: pipe.name },
      details: this.withoutSecrets(details),
    };
    const leave = await heartbeat.enter();
    await store.save(job).catch((error: unknown) => {
      leave();
      throw error;
    });
    this.entries.set(job.id, { job, saved: job, run, onEnd, leave, controller: new AbortController() });
    this.advance();
    if (!this.isTicking) void this.tickWhileBusy();
    return job;
  }

  /** For a caller who waits for the result. It rejects unless the job ends as `done`, and an abort cancels the job. */
  async runToEnd(request: JobRequest, signal: AbortSignal): Promise<Job> {
    let cancel = (): void => {};
    const job = await new Promise<Job>((onEnd, reject) => {
      this.start({ ...request, onEnd }).then((started) => {
        cancel = () => {
          const entry = this.entries.get(started.id);
          if (entry) this.stop(entry, { ...started, status: 'cancelling' });
        };
        if (signal.aborted) cancel();
        else signal.addEventListener('abort', cancel);
      }, reject);
    });
    signal.removeEventListener('abort', cancel);
    if (job.status === 'done') return job;
    throw new GatewayError(
      'job_failed',
      `The job ${job.id} did not finish: ${job.error ?? 'it was cancelled'}`,
    );
  }

  list(filter: JobFilter): Promise<Job[]> {
    return this.options.store.list(filter);
  }

  /** The job's own gateway stops the work: at once if that is this one, and otherwise at its next tick. */
  async cancel(job: Job): Promise<Job> {
    if (!UNFINISHED.includes(job.status))
      throw new GatewayError('job_ended', `The job cannot be cancelled: its status is "${job.status}"`);
    const cancelling: Job = { ...job, status: 'cancelling', updatedAt: Date.now() };
    await this.options.store.save(cancelling);
    const entry = this.entries.get(job.id);
    if (entry) this.stop(entry, cancelling);
    return cancelling;
  }

  /** Unfinished jobs end as errors. */
  async close(): Promise<void> {
    this.isClosed = true;
    const entries = [...this.entries.values()];
    for (const { controller } of entries) controller.abort(gatewayStopped());
    this.advance();
    const ended = Promise.all(entries.map((entry) => entry.ended));
    await Promise.race([ended, sleep(MAX_CLOSE_MS, undefined, { ref: false })]);
  }

  private refuseIfFull(): void {
    const { running, waiting } = this.options.limits;

    if (this.isClosed)
      throw new GatewayError('not_ready', 'The gateway is stopping', { headers: { 'Retry-After': '10' } });
    if (this.entries.size < running + waiting) return;
    throw new GatewayError('too_many_jobs', `More jobs are waiting than the limit of ${waiting}`);
  }

  private advance(): void {
    const entries = [...this.entries.values()];
    const running = entries.filter(({ ended, job }) => ended && UNFINISHED.includes(job.status));
    for (const entry of entries.filter(({ ended }) => !ended)) {
      const { pipe } = entry.job;
      const mustWait =
        running.length >= this.options.limits.running ||
        (pipe !== undefined && running.some(({ job }) => job.pipe?.id === pipe.id));
      if (mustWait && !entry.controller.signal.aborted) continue;
      running.push(entry);
      entry.ended = this.execute(entry).finally(() => this.advance());
    }
  }

  private async execute(entry: QueuedJob): Promise<void> {
    const { signal } = entry.controller;
    const progress = (details: JobDetails): void =>
      update(entry, { details: { ...entry.job.details, ...this.withoutSecrets(details) } });
    try {
      signal.throwIfAborted();
      update(entry, { status: 'working', startedAt: Date.now() });
      await this.save(entry);
      progress(await entry.run({ id: entry.job.id, signal, progress }));
      update(entry, { status: 'done' });
    } catch (error) {
      update(entry, this.endingOf(entry.job, signal.aborted ? signal.reason : error));
    }
    await this.save(entry);
    entry.onEnd?.(entry.job);
  }

  private endingOf({ id, kind, status }: Job, error: unknown): Partial<Job> {
    if (status === 'cancelling') return { status: 'cancelled' };
    this.options.log.warn({ job_id: id, kind, error: this.hide(describeError(error)) }, 'A job failed');
    return { status: 'error', error: this.hide(publicMessage(error)) };
  }

  /** `stored` says why it stops: a cancel, or an end that another gateway presumed. */
  private stop(entry: QueuedJob, stored: Job): void {
    if (!UNFINISHED.includes(entry.job.status) || entry.controller.signal.aborted) return;
    if (stored.status === 'cancelling') update(entry, { status: 'cancelling' });
    entry.controller.abort(new GatewayError('cancelled', stored.error ?? 'The job was cancelled'));
    this.advance();
  }

  /** A save that fails is made again at the next tick. */
  private async save(entry: QueuedJob): Promise<void> {
    const { job } = entry;
    try {
      await this.options.store.save(job);
      entry.saved = job;
      if (!UNFINISHED.includes(job.status) && this.entries.delete(job.id)) entry.leave();
    } catch (error) {
      this.options.log.warn({ job_id: job.id, error }, 'Could not record a job');
    }
  }

  private async tickWhileBusy(): Promise<void> {
    this.isTicking = true;
    while (this.entries.size > 0 && !this.isClosed) {
      await sleep(TICK_MS, undefined, { ref: false });
      for (const entry of this.entries.values()) if (entry.job !== entry.saved) await this.save(entry);
      if (this.options.heartbeat.peers === 'none' || this.entries.size === 0) continue;
      const stopped = this.options.store.stoppedElsewhere([...this.entries.keys()]);
      for (const stored of await stopped.catch(() => [])) {
        const entry = this.entries.get(stored.id);
        if (entry) this.stop(entry, stored);
      }
    }
    this.isTicking = false;
  }

  private withoutSecrets(details: JobDetails): JobDetails {
    return JSON.parse(
      JSON.stringify(details, (_, value) => (typeof value === 'string' ? this.hide(value) : value)),
    );
  }

  /** A signed URL has its secret in the query. */
  private hide(text: string): string {
    return this.options.redact(text).replace(URL_CREDENTIALS, '').toWellFormed();
  }
}

export function gatewayStopped(): GatewayError {
  return new GatewayError('not_ready', 'The gateway that ran this job stopped before the job ended');
}

function update(entry: QueuedJob, changes: Partial<Job>): void {
  entry.job = { ...entry.job, ...changes, updatedAt: Math.max(Date.now(), entry.job.updatedAt + 1) };
}
