import { setTimeout as sleep } from 'node:timers/promises';
import { DATASOURCES_OPS_LOG, PIPE_STATS_RT } from '../state/service-tables.js';
import { combine, type Operation, operationLine } from './operation-row.js';
import { type RowContext, requestLines, type ServedRead } from './request-row.js';
import { ServiceWriter, type WriterOptions } from './service-writer.js';

export interface ServiceLogOptions extends WriterOptions, RowContext {
  /** When false, nothing is created or recorded. */
  readonly enabled: boolean;
}

const FLUSH_MS = 1000;
const LAST_FLUSH_MS = 5000;
/**
 * Requests are serialised a slice at a time, which keeps each pause short and frees their bodies soon. With slices
 * of 512 rows, allocating the text costs several times as much for each row.
 */
const SLICE_ROWS = 128;
const SLICE_BODIES = 16;

/** Records requests and operations in the service datasources, in the background. Recording never fails. */
export class ServiceLog {
  private readonly writer: ServiceWriter;
  private reads: ServedRead[] = [];
  private bodies = 0;
  private readonly events = new Map<string, Operation>();
  private isSliceDue = false;
  private flushing: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: ServiceLogOptions) {
    this.writer = new ServiceWriter(options);
  }

  /** Rows stored and rows dropped, since the start. */
  get counts(): Readonly<ServiceWriter['counts']> {
    return this.writer.counts;
  }

  /** Creates the tables if the ClickHouse user may, and begins to write. It may be called again. */
  async start(): Promise<void> {
    if (!this.options.enabled) return;
    this.timer ??= setInterval(() => this.flushing ?? this.flush(), FLUSH_MS).unref();
    await this.writer.createTables();
  }

  recordRead(read: ServedRead): void {
    if (!this.options.enabled) return;
    this.reads.push(read);
    if (read.method === 'POST') this.bodies++;
    if (this.isSliceDue || (this.reads.length < SLICE_ROWS && this.bodies < SLICE_BODIES)) return;
    this.isSliceDue = true;
    setImmediate(() => this.serialiseReads());
  }

  /** One row of `datasources_ops_log`, for an import, a copy, a replace and the like. */
  recordOperation(operation: Operation): void {
    if (this.options.enabled) this.writer.add(DATASOURCES_OPS_LOG, [operationLine(operation, this.options)]);
  }

  /** Runs `work`, and records it whichever way it ends. `countsOf` is given its result, unless it failed. */
  async recording<Result>(
    operation: Omit<Operation, 'startedAt' | 'seconds'> & { readonly startedAt?: number },
    work: () => Promise<Result>,
    countsOf?: (result?: Result) => Pick<Operation, 'rows' | 'quarantinedRows'>,
  ): Promise<Result> {
    const { startedAt = Date.now() } = operation;
    const outcome: { result?: Result; error?: unknown } = {};
    try {
      outcome.result = await work();
      return outcome.result;
    } catch (error) {
      outcome.error = error;
      throw error;
    } finally {
      const seconds = (Date.now() - startedAt) / 1000;
      this.recordOperation({
        ...operation,
        ...countsOf?.(outcome.result),
        error: outcome.error,
        startedAt,
        seconds,
      });
    }
  }

  /** Until the next flush, the events requests of one datasource and status share a row. */
  recordEvents(operation: Operation, status: number): void {
    if (!this.options.enabled) return;
    const key =
      operation.error === undefined ? operation.datasource.name : `${status} ${operation.datasource.name}`;
    const earlier = this.events.get(key);
    this.events.set(key, earlier ? combine(earlier, operation) : operation);
  }

  /** Resolves once all that was recorded before the call has been offered to ClickHouse. */
  async flush(): Promise<void> {
    while (this.flushing) await this.flushing;
    this.serialiseReads();
    for (const operation of this.events.values()) this.recordOperation(operation);
    this.events.clear();
    this.flushing = this.writer.write().finally(() => {
      this.flushing = undefined;
    });
    await this.flushing;
  }

  /** Writes what is left, but does not let a ClickHouse that hangs hold up the exit. */
  async close(): Promise<void> {
    clearInterval(this.timer);
    await Promise.race([this.flush(), sleep(LAST_FLUSH_MS, undefined, { ref: false })]);
  }

  private serialiseReads(): void {
    const { reads } = this;
    this.reads = [];
    this.bodies = 0;
    this.isSliceDue = false;
    try {
      if (this.writer.isRefused()) this.writer.counts.dropped += reads.length;
      else this.writer.add(PIPE_STATS_RT, requestLines(reads, this.options));
    } catch (error) {
      // This runs from a timer, where a throw would end the process.
      this.writer.counts.dropped += reads.length;
      this.options.log.error({ error }, 'Could not record requests');
    }
  }
}
