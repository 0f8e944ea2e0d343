import { createHash, hash } from 'node:crypto';
import type { TenantRows } from '../auth/tenant.js';
import { GatewayError } from '../base/error.js';
import { InFlight } from '../base/in-flight.js';
import type { Datasource, Project } from '../project/project.js';
import { decodeJson, decodeNdjson, refuseLargeRows } from './decode/json.js';
import { countRows, type FileRow, singleRows } from './decode/row.js';
import type { RowLimits } from './decode/row-limits.js';
import { toUtf8 } from './decode/unicode.js';
import { forEachBatch, partialImportError } from './file/batches.js';
import type { ImportFile } from './file/import-file.js';
import { asRowsOf } from './map/tenant-rows.js';
import { type RowWrite, RowWriter, type WriteOutcome, type WriterOptions } from './row-writer.js';
import type { SpoolStatus } from './spool/segments.js';
import { type RowCounts, Tally } from './tally.js';
import { partlyStored } from './write/write-error.js';

const DEFAULT_BUFFERED_BYTES = 256 * 1024 * 1024;
/** What a request costs besides its text, so that tiny ones are bounded too. */
const REQUEST_OVERHEAD_BYTES = 4096;

export interface IngestorOptions extends Omit<WriterOptions, 'retryMs' | 'onBuffered'> {
  readonly limits?: Pick<WriterOptions, 'retryMs'> & {
    /** Bodies and mapped rows held at once. A request may exceed it if no other is running. */
    readonly bufferedBytes?: number;
    /** For each row of an events request. */
    readonly row?: RowLimits;
  };
}

export interface AppendInput {
  readonly body: Buffer;
  /** `json` is one document: an object, or an array of objects. */
  readonly format: 'ndjson' | 'json';
  /** Stored beside each quarantined row. */
  readonly importId: string;
  /** Scoped to the datasource. Callers that must not share keys need a prefix each. */
  readonly idempotencyKey?: string;
  readonly tenant?: TenantRows;
  /** The rows may go to the spool, if there is one, while ClickHouse cannot take them. */
  readonly maySpool?: boolean;
  readonly onOutcome?: (outcome: WriteOutcome) => void;
}

export interface AppendFileOptions extends Pick<RowWrite, 'importId' | 'tally' | 'staging'> {
  /** Checked between batches. */
  readonly signal?: AbortSignal;
  /** Called each time that the tally has grown. */
  readonly onProgress?: () => void;
  /** Each batch is then stored once under it, so the same file can be sent again after a failure. */
  readonly idempotencyKey?: string;
  readonly tenant?: TenantRows;
  readonly resumption?: Resumption;
}

/**
 * Resumes an earlier attempt with the same `importId`. The same bytes are always cut into the same batches, each
 * with its own deduplication token, so the batch that was in flight is not stored twice.
 */
interface Resumption {
  /** The leading rows that earlier attempts are known to have stored. */
  readonly storedRows: number;
  /** Awaited before each batch, with the number of rows that precede it. */
  readonly beforeBatch: (rows: number) => Promise<void>;
}

/** Every row is written through here: decoded, mapped to columns or quarantined, batched and inserted. */
export class Ingestor {
  private readonly writer: RowWriter;
  private readonly running = new InFlight();
  private bufferedBytes = 0;

  constructor(private readonly options: IngestorOptions) {
    const onBuffered = (characters: number): void => {
      this.bufferedBytes += characters;
    };
    this.writer = new RowWriter({ ...options, retryMs: options.limits?.retryMs, onBuffered });
    options.gate?.onSettle((names, areWritersHeld) => this.writer.saved.settle(names, areWritersHeld));
  }

  /** Resolves once ClickHouse or the spool has the rows. After a failure with 429 or 503, this call has stored nothing. */
  async append(datasource: Datasource, input: AppendInput): Promise<RowCounts> {
    const { body, format, importId, idempotencyKey: key, maySpool } = input;
    const cost = body.length + REQUEST_OVERHEAD_BYTES;
    const limit = this.options.limits?.bufferedBytes ?? DEFAULT_BUFFERED_BYTES;
    if (this.running.size > 0 && this.bufferedBytes + cost > limit) {
      const message = `More than ${limit} bytes of rows are waiting for ClickHouse. Nothing was stored; try again`;
      throw new GatewayError('ingest_overloaded', message);
    }
    const tally = new Tally();
    const text = toUtf8(body);
    const rowsFor = (live: Datasource): Iterable<FileRow> =>
      asRowsOf(input.tenant, live, (format === 'json' ? decodeJson : decodeNdjson)(text));
    const keyed =
      key === undefined
        ? undefined
        : { key, body: createHash('sha256').update(`${format}:`).update(body).digest('base64url') };
    this.bufferedBytes += cost;
    try {
      const rowLimits = this.options.limits?.row;
      if (rowLimits) await refuseLargeRows(text, format, rowLimits);
      const outcome = await this.write({
        datasource,
        importId,
        tally,
        rowsFor,
        keyed,
        maySpool,
        bytes: body.length,
      });
      input.onOutcome?.(outcome);
      if (outcome !== 'replayed') this.warnOfQuarantine(datasource, importId, tally);
      return tally.counts;
    } catch (error) {
      this.warnOfQuarantine(datasource, importId, tally);
      throw tally.rows === 0 ? error : partlyStored(tally.successfulRows, tally.quarantinedRows, error);
    } finally {
      this.bufferedBytes -= cost;
    }
  }

  /** Stores a file of any size in batches. The tally holds what was stored, also after a failure. */
  async appendFile(datasource: Datasource, file: ImportFile, plan: AppendFileOptions): Promise<void> {
    const { importId, tally, staging, signal, resumption, idempotencyKey: key } = plan;
    const { fields } = await this.writer.mappers.load(datasource);
    const digest = key && (await this.writer.keyed.generations.digestOf(datasource.name, key));
    let [seen, leadingRows, batches] = [0, 0, 0];
    try {
      await forEachBatch(file.read(fields), Boolean(key), async (batch, body) => {
        signal?.throwIfAborted();
        const start = seen;
        seen += countRows(batch);
        const first = Math.max(start, resumption?.storedRows ?? 0);
        if (first >= seen) return;
        // `first` is inside a batch only if another release, which cuts batches differently, stored the earlier rows.
        const rows = first === start ? batch : batch.flatMap(singleRows).slice(first - start);
        await resumption?.beforeBatch(first);
        const tokenFor = resumption && ((live: Datasource) => withSchemaHash(`${importId}:${first}`, live));
        const keyed = key ? { key, body, digest: `${digest}:${batches++}` } : undefined;
        const rowsFor = (live: Datasource): Iterable<FileRow> => asRowsOf(plan.tenant, live, rows);
        await this.write({ datasource, importId, tally, staging, rowsFor, tokenFor, keyed });
        leadingRows = tally.rows;
        plan.onProgress?.();
      });
    } catch (error) {
      if (staging || resumption || tally.rows === 0) throw error;
      throw partialImportError(tally, leadingRows === tally.rows, error);
    } finally {
      this.warnOfQuarantine(datasource, importId, tally);
    }
  }

  /**
   * Stores a connector's rows, which `rowsFor` makes for the datasource as it is at that moment. The same rows
   * under the same token are stored once, for as long as ClickHouse remembers the token.
   */
  async appendRows(
    datasource: Datasource,
    rowsFor: (live: Datasource) => Iterable<FileRow>,
    { importId, token }: { readonly importId: string; readonly token: string },
  ): Promise<void> {
    const tally = new Tally();
    const tokenFor = (live: Datasource): string => withSchemaHash(token, live);
    await this.write({ datasource, importId, tally, rowsFor, tokenFor }).finally(() =>
      this.warnOfQuarantine(datasource, importId, tally),
    );
  }

  /** Called with each project that is served. It never rejects. */
  async follow({ datasources }: Project): Promise<void> {
    const { writer } = this;
    if (datasources.size > 0) writer.saved.expectPending();
    await writer.viewChecks.drop('outdated');
    // The spool must be able to map the first event of a datasource with no ClickHouse to ask.
    if (writer.saved.spool)
      await Promise.allSettled([...datasources.values()].map((each) => writer.mappers.load(each)));
  }

  spoolStatus(): SpoolStatus | undefined {
    return this.writer.saved.spool?.status();
  }

  hasSpooled(datasource: string): boolean {
    return this.writer.saved.spool?.has(datasource) ?? false;
  }

  async close(): Promise<void> {
    await this.running.drain();
    await this.writer.close();
  }

  private write(write: RowWrite): Promise<WriteOutcome> {
    return this.running.track(this.writer.write(write));
  }

  private warnOfQuarantine({ name: datasource }: Datasource, importId: string, tally: Tally): void {
    if (tally.quarantinedRows === 0) return;
    const columns = tally.reasons.flatMap(({ column }) => column || []);
    const fields = { datasource, importId, quarantined: tally.quarantinedRows, columns };
    this.options.log.warn(fields, 'Rows were quarantined');
  }
}

/** Adds a hash of the columns to a token: after a schema change, the same rows split differently into table and quarantine. */
function withSchemaHash(token: string, { columns }: Datasource): string {
  const described = columns.map((column) => ({ ...column, location: undefined, comment: undefined }));
  return `${token}:${hash('sha256', JSON.stringify(described), 'base64url').slice(0, 12)}`;
}
