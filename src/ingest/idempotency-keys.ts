import { GatewayError } from '../base/error.js';
import type { Engine } from '../engine/engine.js';
import { EngineError } from '../engine/engine-error.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import { literal, tableName } from '../sql/quote.js';
import type { RowCounts } from './tally.js';
import type { Batcher } from './write/batcher.js';

const TABLE = 'idempotency_keys';
const LIFETIME = 'INTERVAL 24 HOUR';

/** Digests, so that neither the key nor the body is kept. */
export interface RequestIdentity {
  readonly key: string;
  readonly body: string;
}

interface FinishedRequest extends RowCounts {
  readonly body: string;
}

/** The requests with an idempotency key that were stored in full. They outlast ClickHouse's own window. */
export class IdempotencyKeys {
  private readonly database: string;

  constructor(
    private readonly engine: Engine,
    private readonly batcher: Batcher,
  ) {
    this.database = stateDatabase(engine);
  }

  /** The first answer to this request, if it has one. Fails if the key was used for another body. */
  async find({ key, body }: RequestIdentity): Promise<RowCounts | undefined> {
    const earlier = await this.read(key);
    const same = earlier.find((request) => request.body === body);
    if (same) return { successfulRows: same.successfulRows, quarantinedRows: same.quarantinedRows };
    if (earlier.length === 0) return undefined;
    throw new GatewayError(
      'idempotency_key_reused',
      'This Idempotency-Key was already used with another body, so nothing was stored. Use a new key',
    );
  }

  async add({ key, body }: RequestIdentity, counts: RowCounts): Promise<void> {
    await this.batcher.write({
      table: { database: this.database, name: TABLE, deduplicates: true },
      columns: ['key', 'body', 'successful_rows', 'quarantined_rows'],
      lines: [JSON.stringify([key, body, counts.successfulRows, counts.quarantinedRows])],
    });
  }

  private async read(key: string): Promise<FinishedRequest[]> {
    const table = tableName(this.database, TABLE);
    try {
      return await readRows<FinishedRequest>(
        this.engine,
        `SELECT body, successful_rows AS successfulRows, quarantined_rows AS quarantinedRows FROM ${table}
         WHERE key = ${literal(key)} AND finished_at > now() - ${LIFETIME}`,
      );
    } catch (error) {
      if (!(error instanceof EngineError && error.exception?.name === 'UNKNOWN_TABLE')) throw error;
    }
    await this.engine.command({
      sql: `CREATE TABLE IF NOT EXISTS ${table}
        (key String, body String, successful_rows UInt64, quarantined_rows UInt64, finished_at DateTime DEFAULT now())
        ENGINE = MergeTree ORDER BY key TTL finished_at + ${LIFETIME} SETTINGS index_granularity = 256`,
    });
    return [];
  }
}
