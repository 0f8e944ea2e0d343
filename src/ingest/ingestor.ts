import { createHash, hash } from 'node:crypto';
import type { Logger } from 'pino';
import { GatewayError, isTemporary } from '../base/error.js';
import { InFlight } from '../base/in-flight.js';
import { remember } from '../base/remember.js';
import type { Engine } from '../engine/engine.js';
import type { Datasource } from '../project/project.js';
import { readColumns } from '../tables/live-tables.js';
import type { WriteGate } from '../tables/write-gate.js';
import { Append, type AppendPlan } from './append.js';
import { decodeJson, decodeNdjson } from './decode/json.js';
import { countRows, type FileRow, singleRows } from './decode/row.js';
import { toUtf8 } from './decode/unicode.js';
import { forEachBatch, partialImportError } from './file/batches.js';
import type { ImportFile } from './file/import-file.js';
import { IdempotencyKeys, type RequestIdentity } from './idempotency-keys.js';
import { Mapper } from './map/mapper.js';
import { type RowCounts, Tally } from './tally.js';
import { Batcher } from './write/batcher.js';
import { partlyStored } from './write/write-error.js';

const DEFAULT_LIMITS = { bufferedBytes: 256 * 1024 * 1024, retryMs: 15_000 };
/** What a request costs besides its text, so that tiny ones are bounded too. */
const REQUEST_OVERHEAD_BYTES = 4096;

export interface IngestorOptions {
  readonly engine: Engine;
  readonly log: Logger;
  readonly gate?: WriteGate;
  /** Rows are mapped by this definition, which may be newer than the one that the caller looked up. */
  readonly liveDatasource?: (name: string) => Datasource | undefined;
  readonly limits?: {
    /** Bodies and mapped rows held at once. A request may exceed it if no other is running. */
    readonly bufferedBytes?: number;
    /** How long to retry an insert whose outcome is unknown. */
    readonly retryMs?: number;
  };
  /** Called before an append settles, also one that fails but may have stored rows. Counts are confirmed rows. */
  readonly onWrite?: (report: { datasource: string; rows: number; quarantined: number }) => void;
}

export interface AppendInput {
  readonly body: Buffer;
  /** `json` is one document: an object, or an array of objects. */
  readonly format: 'ndjson' | 'json';
  /** Stored beside each quarantined row. */
  readonly importId: string;
  /** Scoped to the datasource. Callers that must not share keys need a prefix each. */
  readonly idempotencyKey?: string;
  /** Called when the answer is that of an earlier request with the key, and nothing is stored. */
  readonly onReplay?: () => void;
}

type WritePlan = Pick<AppendPlan, 'importId' | 'tally' | 'staging' | 'token'>;

export interface AppendFileOptions extends Omit<WritePlan, 'token'> {
  /** Checked between batches. */
  readonly signal?: AbortSignal;
  /** Called each time that the tally has grown. */
  readonly onProgress?: () => void;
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
  private readonly batcher: Batcher;
  private readonly idempotencyKeys: IdempotencyKeys;
  private readonly mappers = new WeakMap<Datasource, Promise<Mapper>>();
  private readonly running = new InFlight();
  private bufferedBytes = 0;

  constructor(private readonly options: IngestorOptions) {
    const { engine, limits } = options;
    this.batcher = new Batcher({ engine, retryMs: limits?.retryMs ?? DEFAULT_LIMITS.retryMs });
    this.idempotencyKeys = new IdempotencyKeys(engine, this.batcher);
  }

  /** Resolves once ClickHouse has the rows. After a failure with 429 or 503, this call has stored nothing. */
  async append(datasource: Datasource, input: AppendInput): Promise<RowCounts> {
    const cost = input.body.length + REQUEST_OVERHEAD_BYTES;
    const limit = this.options.limits?.bufferedBytes ?? DEFAULT_LIMITS.bufferedBytes;
    if (this.running.size > 0 && this.bufferedBytes + cost > limit) {
      const message = `More than ${limit} bytes of rows are waiting for ClickHouse. Nothing was stored; try again`;
      throw new GatewayError('ingest_overloaded', message);
    }
    this.bufferedBytes += cost;
    try {
      return await this.running.track(this.throughGate(datasource, (live) => this.appendOnce(live, input)));
    } finally {
      this.bufferedBytes -= cost;
    }
  }

  /** Stores a file of any size in batches. The tally holds what was stored, also after a failure. */
  async appendFile(datasource: Datasource, file: ImportFile, plan: AppendFileOptions): Promise<void> {
    const { importId, tally, staging, signal, resumption } = plan;
    const { fields } = await this.mapperFor(datasource);
    let [seen, leadingRows] = [0, 0];
    try {
      await forEachBatch(file.read(fields), async (batch) => {
        signal?.throwIfAborted();
        const start = seen;
        seen += countRows(batch);
        const first = Math.max(start, resumption?.storedRows ?? 0);
        if (first >= seen) return;
        // `first` is inside a batch only if another release, which cuts batches differently, stored the earlier rows.
        const rows = first === start ? batch : batch.flatMap(singleRows).slice(first - start);
        await resumption?.beforeBatch(first);
        const write = (live: Datasource): Promise<void> => {
          const token = resumption && tokenFor(`${importId}:${first}`, live);
          return this.write(live, rows, { importId, tally, staging, token });
        };
        await this.running.track(staging ? write(datasource) : this.throughGate(datasource, write));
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
    const work = this.throughGate(datasource, (live) =>
      this.write(live, rowsFor(live), { importId, tally, token: tokenFor(token, live) }),
    );
    await this.running.track(work).finally(() => this.warnOfQuarantine(datasource, importId, tally));
  }

  /** Resolves once no append is running. */
  drain(): Promise<void> {
    return this.running.drain();
  }

  private throughGate<Result>(
    asked: Datasource,
    work: (live: Datasource) => Promise<Result>,
  ): Promise<Result> {
    const { gate, liveDatasource } = this.options;
    const write = (): Promise<Result> => work(liveDatasource?.(asked.name) ?? asked);
    return gate ? gate.write(asked.name, write) : write();
  }

  private async appendOnce(datasource: Datasource, input: AppendInput): Promise<RowCounts> {
    if (input.idempotencyKey === undefined) return this.store(datasource, input);
    const identity = identify(datasource, input);
    const earlier = await this.idempotencyKeys.find(identity);
    if (earlier) {
      input.onReplay?.();
      return earlier;
    }
    const counts = await this.store(datasource, input, `${identity.key}:${identity.body}`);
    // The rows are stored, and ClickHouse's deduplication window still guards a retry, so the request has not failed.
    await this.idempotencyKeys.add(identity, counts).catch((error) => {
      this.options.log.warn({ datasource: datasource.name, error }, 'Could not record an idempotency key');
    });
    return counts;
  }

  private async store(datasource: Datasource, input: AppendInput, token?: string): Promise<RowCounts> {
    const text = toUtf8(input.body);
    const rows = input.format === 'json' ? decodeJson(text) : decodeNdjson(text);
    const tally = new Tally();
    try {
      await this.write(datasource, rows, { importId: input.importId, tally, token });
      return tally.counts;
    } catch (error) {
      throw tally.rows === 0 ? error : partlyStored(tally.successfulRows, tally.quarantinedRows, error);
    } finally {
      this.warnOfQuarantine(datasource, input.importId, tally);
    }
  }

  private async write(datasource: Datasource, rows: Iterable<FileRow>, plan: WritePlan): Promise<void> {
    const { engine, onWrite } = this.options;
    const { tally } = plan;
    const before = tally.counts;
    const append = new Append({
      ...plan,
      database: engine.database,
      datasource,
      mapper: await this.mapperFor(datasource),
      batcher: this.batcher,
      onBuffered: (characters) => {
        this.bufferedBytes += characters;
      },
    });
    let isOutcomeUnknown = false;
    try {
      await append.run(rows);
    } catch (error) {
      isOutcomeUnknown = !isTemporary(error);
      throw error;
    } finally {
      const stored = tally.successfulRows - before.successfulRows;
      const quarantined = tally.quarantinedRows - before.quarantinedRows;
      if (isOutcomeUnknown || stored + quarantined > 0)
        onWrite?.({ datasource: datasource.name, rows: stored, quarantined });
    }
  }

  private warnOfQuarantine({ name: datasource }: Datasource, importId: string, tally: Tally): void {
    if (tally.quarantinedRows === 0) return;
    const columns = tally.reasons.flatMap(({ column }) => column || []);
    const fields = { datasource, importId, quarantined: tally.quarantinedRows, columns };
    this.options.log.warn(fields, 'Rows were quarantined');
  }

  private mapperFor(datasource: Datasource): Promise<Mapper> {
    return remember(this.mappers, datasource, () => loadMapper(this.options.engine, datasource));
  }
}

async function loadMapper(engine: Engine, datasource: Datasource): Promise<Mapper> {
  const columns = await readColumns(engine, { database: engine.database, table: datasource.name });
  return new Mapper(datasource, new Map(columns.map(({ name, type }) => [name, type])));
}

/** Includes a hash of the columns: after a schema change, the same rows split differently into table and quarantine. */
function tokenFor(rows: string, { columns }: Datasource): string {
  const described = columns.map((column) => ({ ...column, location: undefined, comment: undefined }));
  return `${rows}:${hash('sha256', JSON.stringify(described), 'base64url').slice(0, 12)}`;
}

function identify(datasource: Datasource, { idempotencyKey, format, body }: AppendInput): RequestIdentity {
  return {
    key: hash('sha256', JSON.stringify([datasource.name, idempotencyKey]), 'base64url'),
    body: createHash('sha256').update(`${format}:`).update(body).digest('base64url'),
  };
}
