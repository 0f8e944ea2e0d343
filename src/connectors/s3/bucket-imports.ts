import { wrongResourceType } from '../../base/error.js';
import { backOffMs, pause, poll } from '../../base/retry.js';
import { type Job, type JobDetails, UNFINISHED } from '../../jobs/queue/job.js';
import { existingDatasource } from '../../project/find.js';
import type { Datasource } from '../../project/project.js';
import type { Connectors, SourceRun } from '../connectors.js';
import { resolveSettings, serviceOf } from '../settings.js';
import { openBucket } from './access.js';
import { Backlog } from './backlog.js';
import { type BucketSource, readSource } from './source-settings.js';
import type { SyncRun } from './sync.js';
import { Sync, type SyncParts } from './sync.js';
import { type SyncRecord, SyncStore } from './sync-store.js';

const BUCKET_SERVICES = ['s3', 'gcs'];

const TICK_MS = 5000;
const JOB_POLL_MS = 500;
/** Listings are paid for by the page, so `@auto` looks at a large bucket less often. */
const AUTO = { perPageMs: 10_000, maxMs: 60_000 };

export interface BucketImportsOptions extends SyncParts {
  readonly connectors: Pick<Connectors, 'use'>;
}

/** A source's run, and when `@auto` next lists its bucket. */
interface Watch extends SourceRun {
  readonly source: BucketSource;
  listAt: number;
}

type Trigger = 'schedule' | 'request' | 'reimport';

/** Imports from buckets as jobs, when a datasource's schedule or a caller asks. */
export class BucketImports {
  private readonly syncStore: SyncStore;

  constructor(private readonly options: BucketImportsOptions) {
    this.syncStore = new SyncStore(options.engine);
  }

  /** The `SourceReader` of a bucket. It starts a job only when there is something to import. */
  async watch(run: SourceRun): Promise<void> {
    const { datasource, signal, status } = run;
    const watch: Watch = { ...run, source: readSource(run.settings), listAt: 0 };
    const { access, pattern, schedule } = watch.source;
    if (schedule !== '@auto') {
      await (await openBucket(access, signal)).check(pattern.prefix);
      status.succeeded();
    }
    while (!signal.aborted) {
      const looked = await this.options.coordinator.locks.ifFree(lockOf(datasource), () =>
        this.hasWork(watch),
      );
      if (looked?.result)
        await this.untilEnded(await this.startJob(datasource, watch.source, 'schedule'), signal);
      await pause(looked?.result && status.failures > 0 ? backOffMs(status.failures) : TICK_MS, signal);
    }
  }

  /** With `reimport`, what was imported before is forgotten. */
  start({ name, connector }: Datasource, { reimport }: { reimport: boolean }): Promise<Job> {
    const project = this.options.coordinator.live.project();
    if (!BUCKET_SERVICES.includes(serviceOf(project, connector) ?? ''))
      throw wrongResourceType(`The datasource "${name}" does not import from a bucket`);
    const source = readSource(resolveSettings(project, connector, this.options.secrets));
    return this.startJob(name, source, reimport ? 'reimport' : 'request');
  }

  private async hasWork(watch: Watch): Promise<boolean> {
    const { datasource, source, signal, status } = watch;
    const last = await this.syncStore.lastSync(datasource);
    const bucket = await openBucket(source.access, signal);
    if (last?.isFinished === false) {
      // While the bucket is away, each attempt would leave a failed job.
      await bucket.check(source.pattern.prefix);
      return true;
    }
    if (!isDue(watch, last)) return false;
    const record = this.syncStore.nextSync(source.uri, last);
    const backlog = new Backlog(source, bucket, this.syncStore, record.generation);
    const isEmpty = await backlog.isEmpty();
    watch.listAt = Date.now() + Math.min(backlog.pages * AUTO.perPageMs, AUTO.maxMs);
    if (!isEmpty) return true;
    if (source.schedule !== '@auto')
      await this.syncStore.saveSync(datasource, { ...record, isFinished: true });
    status.lag = backlog.postponed;
    status.succeeded();
    return false;
  }

  private startJob(name: string, source: BucketSource, trigger: Trigger): Promise<Job> {
    const { jobs, connectors, coordinator } = this.options;
    return jobs.start({
      kind: 'import',
      datasource: existingDatasource(coordinator.live.project(), name),
      details: { mode: 'append', url: source.uri, scheduled: trigger === 'schedule' },
      run: (job) =>
        connectors.use(name, (settings, status) =>
          this.sync({ datasource: name, source: readSource(settings), job, status }, trigger),
        ),
    });
  }

  /** A sync that is not recorded as finished is resumed, by any gateway. */
  private sync(
    run: Pick<SyncRun, 'datasource' | 'source' | 'job' | 'status'>,
    trigger: Trigger,
  ): Promise<JobDetails> {
    const { datasource, source, job } = run;
    const { syncStore, options } = this;
    return options.coordinator.locks.withLock(lockOf(datasource), job.signal, async (confirm) => {
      const last = trigger === 'reimport' ? undefined : await syncStore.lastSync(datasource);
      const record = syncStore.nextSync(source.uri, last);
      const finish = (): Promise<void> => syncStore.saveSync(datasource, { ...record, isFinished: true });
      await syncStore.saveSync(datasource, record);
      const bucket = await openBucket(source.access, job.signal);
      const sync = new Sync({ ...run, bucket, syncStore, generation: record.generation, confirm }, options);
      const failure = await sync
        .importAll(trigger === 'schedule' ? Date.now() : Number.POSITIVE_INFINITY)
        .catch(async (error: unknown) => {
          if (job.signal.reason?.code === 'cancelled') await finish();
          throw error;
        });
      await finish();
      if (failure) throw failure;
      return {};
    });
  }

  private async untilEnded({ id }: Job, signal: AbortSignal): Promise<void> {
    const hasEnded = async (): Promise<boolean> => {
      const [job] = await this.options.jobs.list({ equal: { job_id: id } });
      return !job || !UNFINISHED.includes(job.status);
    };
    await poll(hasEnded, { delayMs: JOB_POLL_MS, signal });
  }
}

function isDue({ source: { schedule, uri }, listAt }: Watch, last: SyncRecord | undefined): boolean {
  if (schedule === '@on-demand') return false;
  if (schedule === '@auto') return Date.now() >= listAt;
  if (last?.uri !== uri) return true;
  const next = schedule === '@once' ? null : schedule.nextRun(new Date(last.startedAt));
  return next !== null && next.getTime() <= Date.now();
}

function lockOf(datasource: string): string {
  return `bucket:${datasource}`;
}
