import { promisify } from 'node:util';
import { deflate, inflateSync } from 'node:zlib';
import type { Engine } from '../../engine/engine.js';
import { hasException } from '../../engine/engine-error.js';
import { stateDatabase } from '../../engine/state.js';
import { literal } from '../../sql/quote.js';
import { StateTable } from '../../state/state-table.js';
import { IDEMPOTENCY_KEY_LIFETIME, IDEMPOTENCY_KEYS, PENDING_REQUESTS } from '../../state/tables.js';
import type { Batcher } from '../write/batcher.js';
import type { Block } from '../write/block.js';

import { unknownOutcome } from '../write/write-error.js';
import type { RequestIdentity } from './idempotency-keys.js';

/** A request that is younger is likely to be running. */
const STALE_SECONDS = 20;

/** A request with an idempotency key, mapped to blocks whose tokens still lack its identity. */
export interface KeyedRequest extends RequestIdentity {
  readonly datasource: string;
  /** It also tells one attempt from another. */
  readonly importId: string;
  readonly blocks: readonly Block[];
}

/**
 * Keyed requests, written down before their rows. A deduplication token lasts only as long as its table, so a request
 * that was cut off between its rows and its key is finished from here before a table is rebuilt.
 */
export class PendingRequests {
  private readonly table: StateTable;
  private readonly keys: StateTable;

  constructor(
    private readonly engine: Engine,
    private readonly batcher: Batcher,
  ) {
    this.table = new StateTable(engine, PENDING_REQUESTS);
    this.keys = new StateTable(engine, IDEMPOTENCY_KEYS);
  }

  async add(request: KeyedRequest, signal?: AbortSignal): Promise<void> {
    const packed = await promisify(deflate)(JSON.stringify(request), { level: 1 });
    await this.write(request, packed.toString('base64'), signal);
  }

  /** For an attempt that is known to have stored nothing, and so must never be finished. */
  cancel(request: KeyedRequest, signal?: AbortSignal): Promise<void> {
    return this.write(request, '', signal);
  }

  /** The requests to these datasources whose keys were never recorded, oldest first. */
  async *unfinished(datasources: readonly string[], onlyStale: boolean): AsyncGenerator<KeyedRequest> {
    const { table, keys } = this;
    if (datasources.length === 0) return;
    await this.engine.catchUp?.((name) => name === PENDING_REQUESTS.name || name === IDEMPOTENCY_KEYS.name);
    const recorded = `SELECT key FROM ${keys.quotedName}
      WHERE key IN (SELECT key FROM ${table.quotedName}) AND finished_at > now() - ${IDEMPOTENCY_KEY_LIFETIME}`;
    const ofAge = onlyStale ? `AND min(started_at) <= now() - ${STALE_SECONDS}` : '';
    const attempts = await table.read<{ key: string; attempt: string }>(
      'key, attempt',
      `WHERE datasource IN (${datasources.map(literal).join(', ')}) AND key NOT IN (${recorded}) GROUP BY key, attempt
       HAVING NOT max(is_cancelled) ${ofAge} ORDER BY min(started_at)`,
    );
    for (const { key, attempt } of attempts) {
      const where = `WHERE key = ${literal(key)} AND attempt = ${literal(attempt)} AND NOT is_cancelled LIMIT 1`;
      for (const { request } of await table.read<{ request: string }>('request', where))
        yield JSON.parse(inflateSync(Buffer.from(request, 'base64')).toString());
    }
  }

  /** Has `finish` deal with the stale requests, and then removes them. It gives whether any others are left. */
  async sweep(finish: (datasource: string) => Promise<void>): Promise<boolean> {
    if ((await this.table.countRows()) === 0) return false;
    const partitions = await this.table.read<{ id: string; datasources: string[] }>(
      '_partition_id AS id, groupUniqArray(datasource) AS datasources',
      `GROUP BY id HAVING max(started_at) <= now() - ${STALE_SECONDS} ORDER BY max(started_at)`,
    );
    for (const name of new Set(partitions.flatMap(({ datasources }) => datasources))) await finish(name);
    for (const { id } of partitions)
      await this.engine.command({
        sql: `ALTER TABLE ${this.table.quotedName} DROP PARTITION ID ${literal(id)}`,
      });
    return true;
  }

  private async write(
    { datasource, key, importId }: KeyedRequest,
    text: string,
    signal?: AbortSignal,
  ): Promise<void> {
    const write = {
      table: { database: stateDatabase(this.engine), name: PENDING_REQUESTS.name, deduplicates: true },
      columns: ['datasource', 'key', 'attempt', 'is_cancelled', 'request'],
      lines: [JSON.stringify([datasource, key, importId, text === '', text])],
      signal,
    };
    let { failure, inDoubt } = await this.batcher.write(write);
    // The batcher creates no table.
    if (failure instanceof Error && hasException(failure.cause, 'UNKNOWN_TABLE')) {
      await this.table.create();
      ({ failure, inDoubt } = await this.batcher.write(write));
    }
    if (failure)
      throw inDoubt && failure instanceof Error ? unknownOutcome(datasource, failure.cause) : failure;
  }
}
