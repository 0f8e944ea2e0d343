import { GatewayError } from '../../base/error.js';
import type { Engine } from '../../engine/engine.js';
import { stateDatabase } from '../../engine/state.js';
import { literal } from '../../sql/quote.js';
import { StateTable } from '../../state/state-table.js';
import { IDEMPOTENCY_KEY_LIFETIME, IDEMPOTENCY_KEYS } from '../../state/tables.js';
import type { RowCounts } from '../tally.js';
import type { Batcher } from '../write/batcher.js';

/** Digests, so that neither the key nor the body is kept. */
export interface RequestIdentity {
  readonly key: string;
  readonly body: string;
}

/** The requests with an idempotency key that were stored in full. They outlast ClickHouse's deduplication window. */
export class IdempotencyKeys {
  private readonly table: StateTable;

  constructor(
    private readonly engine: Engine,
    private readonly batcher: Batcher,
  ) {
    this.table = new StateTable(engine, IDEMPOTENCY_KEYS);
  }

  /** The first answer to this request, if it has one. Fails if the key was used for another body. */
  async find({ key, body }: RequestIdentity): Promise<RowCounts | undefined> {
    const earlier = await this.table.readIfExists<RowCounts & { body: string }>(
      'body, successful_rows AS successfulRows, quarantined_rows AS quarantinedRows',
      `WHERE key = ${literal(key)} AND finished_at > now() - ${IDEMPOTENCY_KEY_LIFETIME}`,
    );
    // `add` goes through the batcher, which creates no table.
    if (!earlier) await this.table.create();
    if (!earlier?.length) return undefined;
    const same = earlier.find((request) => request.body === body);
    if (same) return { successfulRows: same.successfulRows, quarantinedRows: same.quarantinedRows };
    throw new GatewayError(
      'idempotency_key_reused',
      'This Idempotency-Key was already used with other rows, so these were not stored. A new key stores all that is sent, beside what the old one stored',
    );
  }

  async add({ key, body }: RequestIdentity, counts: RowCounts, signal?: AbortSignal): Promise<void> {
    const { failure } = await this.batcher.write({
      signal,
      table: { database: stateDatabase(this.engine), name: IDEMPOTENCY_KEYS.name, deduplicates: true },
      columns: ['key', 'body', 'successful_rows', 'quarantined_rows'],
      lines: [JSON.stringify([key, body, counts.successfulRows, counts.quarantinedRows])],
    });
    if (failure) throw failure;
  }
}
