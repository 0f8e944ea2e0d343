import { hash } from 'node:crypto';
import { GatewayError, isTemporary } from '../../base/error.js';
import { EngineError } from '../../engine/engine-error.js';
import { formatOfName } from '../../ingest/file/import-file.js';
import { withFile } from '../../ingest/file/with-file.js';
import { Tally } from '../../ingest/tally.js';
import type { JobParts } from '../../jobs/parts.js';
import type { JobRun } from '../../jobs/queue/jobs.js';
import { publicMessage } from '../../observe/operation-row.js';
import { existingDatasource } from '../../project/find.js';
import type { Confirm } from '../../state/locks.js';
import type { ConnectorStatus } from '../status.js';
import { Backlog, type Pending } from './backlog.js';
import type { Bucket } from './bucket.js';
import type { BucketSource } from './source-settings.js';
import type { SyncStore } from './sync-store.js';

const FIRST_RETRY_MS = 60_000;
const MAX_RETRY_MS = 6 * 3_600_000;
const SHOWN_FAILURES = 20;

export interface SyncParts extends JobParts {
  /** Of one object, before and after gunzipping. */
  readonly maxBytes: number;
}

export interface SyncRun {
  readonly datasource: string;
  readonly source: BucketSource;
  readonly bucket: Bucket;
  readonly syncStore: SyncStore;
  readonly generation: string;
  readonly status: ConnectorStatus;
  readonly job: JobRun;
  /** Fails if the datasource's lock was lost. */
  readonly confirm: Confirm;
}

/** Brings a datasource up to date with its bucket, an object at a time. */
export class Sync {
  private readonly totals = { imported_files: 0, failed_files: 0, successful_rows: 0, quarantined_rows: 0 };
  private readonly failures: { file: string; error: string }[] = [];

  constructor(
    private readonly run: SyncRun,
    private readonly parts: SyncParts,
  ) {}

  /** Rejects when it cannot go on at all. If only some objects failed, it returns an error that sums them up. */
  async importAll(dueBy: number): Promise<GatewayError | undefined> {
    const { source, bucket, syncStore, generation, status } = this.run;
    const backlog = new Backlog(source, bucket, syncStore, generation);
    const showLag = (waiting: number): void => {
      status.lag = waiting + backlog.postponed + this.totals.failed_files;
    };
    for await (const batch of backlog.batches(dueBy)) {
      for (const [at, pending] of batch.entries()) {
        showLag(batch.length - at);
        await this.attempt(pending);
      }
    }
    showLag(0);
    this.report();
    const [first] = this.failures;
    const { failed_files: failed, imported_files: imported } = this.totals;
    const summary = `${failed} of ${failed + imported} files could not be imported`;
    return first && new GatewayError('import_incomplete', `${summary}. ${first.file}: ${first.error}`);
  }

  private async attempt({ object, entry }: Pending): Promise<void> {
    const { source, bucket, syncStore, job, confirm } = this.run;
    const datasource = existingDatasource(this.parts.coordinator.live.project(), this.run.datasource);
    const version = JSON.stringify([entry.generation, entry.object, entry.etag]);
    const importId = hash('sha256', version, 'hex').slice(0, 32);
    const tally = new Tally();
    let { rows } = entry;
    const beforeBatch = async (ahead: number): Promise<void> => {
      await confirm();
      if (ahead > rows) await syncStore.saveEntry({ ...entry, rows: ahead });
      rows = ahead;
      job.signal.throwIfAborted();
      this.report(tally);
    };
    const plan = { importId, tally, resumption: { storedRows: entry.rows, beforeBatch } };
    const options = { format: formatOfName(object.key), maxBytes: this.parts.maxBytes };
    const { ingestor, serviceLog } = this.parts;
    const store = (): Promise<void> =>
      bucket.read(object, (bytes) =>
        withFile(bytes, options, (file) => ingestor.appendFile(datasource, file, plan)),
      );
    const operation = { eventType: 'append', datasource, importId, jobId: job.id };
    const error = await serviceLog
      .recording(operation, store, () => ({
        rows: tally.successfulRows,
        quarantinedRows: tally.quarantinedRows,
      }))
      .catch((thrown: unknown) => thrown);
    this.totals.successful_rows += tally.successfulRows;
    this.totals.quarantined_rows += tally.quarantinedRows;
    if (error === undefined) {
      await syncStore.saveEntry({ ...entry, isDone: true, rows: entry.rows + tally.rows });
      this.totals.imported_files++;
    } else {
      // The object is to blame only if the job, the lock, the bucket and ClickHouse are all still there.
      job.signal.throwIfAborted();
      if (error instanceof EngineError && isTemporary(error)) throw error;
      await confirm();
      await bucket.check(source.pattern.prefix);
      const retryAt = Date.now() + Math.min(FIRST_RETRY_MS * 2 ** entry.failures, MAX_RETRY_MS);
      await syncStore.saveEntry({ ...entry, rows, failures: entry.failures + 1, retryAt });
      this.noteFailure(entry.object, error);
    }
    this.report();
  }

  private noteFailure(file: string, error: unknown): void {
    const { datasource, status } = this.run;
    const fields = { datasource, file, error: status.describe(error) };
    this.parts.log.warn(fields, 'An object could not be imported');
    if (this.totals.failed_files++ < SHOWN_FAILURES)
      this.failures.push({ file, error: status.describe(publicMessage(error)) });
  }

  /** `current` counts the object that is being imported. */
  private report(current = new Tally()): void {
    const { totals, failures } = this;
    this.run.job.progress({
      ...totals,
      successful_rows: totals.successful_rows + current.successfulRows,
      quarantined_rows: totals.quarantined_rows + current.quarantinedRows,
      failures,
    });
  }
}
