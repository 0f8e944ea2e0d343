import { createHash } from 'node:crypto';
import type { Logger } from 'pino';
import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { describeError, GatewayError } from '../error.js';
import type { Datasource } from '../project/project.js';
import { literal } from '../sql/quote.js';
import { Append, type RowCounts } from './append.js';
import { decodeCsv } from './decode/csv.js';
import { decodeJson, decodeNdjson } from './decode/json.js';
import type { Row } from './decode/row.js';
import { toUtf8 } from './decode/unicode.js';
import { FinishedKeys, type RequestIdentity } from './finished-keys.js';
import { writableColumns } from './map/fields.js';
import { Mapper } from './map/mapper.js';
import { Batcher } from './write/batcher.js';
import type { WriteGate } from './write-gate.js';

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
    /** Bodies and mapped rows held at once. A request that is alone may pass it. */
    readonly bufferedBytes?: number;
    /** How long an insert whose outcome is in doubt is sent again. */
    readonly retryMs?: number;
  };
  /** Called before an append settles, also one that fails but may have stored rows. Counts are confirmed rows. */
  readonly onWrite?: (report: { datasource: string; rows: number; quarantined: number }) => void;
}

export interface AppendInput {
  readonly body: Buffer;
  /** `json` is one document: an object, or an array of objects. */
  readonly format: 'ndjson' | 'json' | 'csv';
  /** Stored beside each quarantined row. */
  readonly importId: string;
  /** Scoped to the datasource. Callers that must not share keys need a prefix each. */
  readonly idempotencyKey?: string;
}

/** The way of every row: decode, map to columns, quarantine, batch, engine. */
export class Ingestor {
  private readonly batcher: Batcher;
  private readonly finishedKeys: FinishedKeys;
  private readonly mappers = new WeakMap<Datasource, Promise<Mapper>>();
  private readonly running = new Set<Promise<unknown>>();
  private bufferedBytes = 0;

  constructor(private readonly options: IngestorOptions) {
    const { engine, log, limits } = options;
    this.batcher = new Batcher({ engine, log, retryMs: limits?.retryMs ?? DEFAULT_LIMITS.retryMs });
    this.finishedKeys = new FinishedKeys(engine, this.batcher);
  }

  /** Resolves once ClickHouse has the rows. After a failure with 429 or 503, this call has stored nothing. */
  async append(datasource: Datasource, input: AppendInput): Promise<RowCounts> {
    const cost = input.body.length + REQUEST_OVERHEAD_BYTES;
    const limit = this.options.limits?.bufferedBytes ?? DEFAULT_LIMITS.bufferedBytes;
    if (this.running.size > 0 && this.bufferedBytes + cost > limit) {
      const message = `More than ${limit} bytes of rows are waiting for ClickHouse. Nothing was stored; try again`;
      throw new GatewayError(429, message, { headers: { 'Retry-After': '1' } });
    }
    this.bufferedBytes += cost;
    const work = this.throughGate(datasource, (live) => this.appendOnce(live, input));
    this.running.add(work);
    try {
      return await work;
    } finally {
      this.running.delete(work);
      this.bufferedBytes -= cost;
    }
  }

  /** Resolves once no append is running. */
  async drain(): Promise<void> {
    while (this.running.size > 0) await Promise.allSettled(this.running);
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
    const earlier = await this.finishedKeys.find(identity);
    if (earlier) return earlier;
    const counts = await this.store(datasource, input, `${identity.key}:${identity.body}`);
    // The rows are stored, and ClickHouse's window still guards a retry, so the request has not failed.
    await this.finishedKeys.add(identity, counts).catch((error) => {
      this.options.log.warn(
        { datasource: datasource.name, error: describeError(error) },
        'Could not record an idempotency key',
      );
    });
    return counts;
  }

  private async store(datasource: Datasource, input: AppendInput, token?: string): Promise<RowCounts> {
    const rows = decode(datasource, input);
    const append = new Append({
      database: this.options.engine.database,
      datasource,
      mapper: await this.mapperFor(datasource),
      batcher: this.batcher,
      importId: input.importId,
      token,
      onBuffered: (characters) => {
        this.bufferedBytes += characters;
      },
    });
    try {
      await append.run(rows);
    } catch (error) {
      const storedNothing = error instanceof GatewayError && [429, 503].includes(error.status);
      if (!storedNothing) this.report(datasource, input, append);
      throw error;
    }
    const { successfulRows, quarantinedRows } = append;
    if (successfulRows + quarantinedRows > 0) this.report(datasource, input, append);
    return { successfulRows, quarantinedRows };
  }

  private report({ name: datasource }: Datasource, { importId }: AppendInput, append: Append): void {
    const { successfulRows: rows, quarantinedRows: quarantined } = append;
    if (quarantined > 0) {
      this.options.log.warn(
        { datasource, importId, quarantined, columns: [...append.badColumns] },
        'Rows were quarantined',
      );
    }
    this.options.onWrite?.({ datasource, rows, quarantined });
  }

  private mapperFor(datasource: Datasource): Promise<Mapper> {
    const known = this.mappers.get(datasource);
    if (known) return known;
    const mapper = loadMapper(this.options.engine, datasource);
    this.mappers.set(datasource, mapper);
    mapper.catch(() => this.mappers.delete(datasource));
    return mapper;
  }
}

async function loadMapper(engine: Engine, datasource: Datasource): Promise<Mapper> {
  const columns = await readRows<{ name: string; type: string }>(
    engine,
    `SELECT name, type FROM system.columns
     WHERE database = ${literal(engine.database)} AND table = ${literal(datasource.name)} ORDER BY position`,
  );
  return new Mapper(datasource, new Map(columns.map(({ name, type }) => [name, type])));
}

function decode(datasource: Datasource, { body, format }: AppendInput): Iterable<Row> {
  const text = toUtf8(body);
  if (format === 'csv')
    return decodeCsv(
      text,
      writableColumns(datasource).map(({ name }) => name),
    );
  return format === 'json' ? decodeJson(text) : decodeNdjson(text);
}

function identify(datasource: Datasource, { idempotencyKey, format, body }: AppendInput): RequestIdentity {
  return {
    key: createHash('sha256')
      .update(JSON.stringify([datasource.name, idempotencyKey]))
      .digest('base64url'),
    body: createHash('sha256').update(`${format}:`).update(body).digest('base64url'),
  };
}
