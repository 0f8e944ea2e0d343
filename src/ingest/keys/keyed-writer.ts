import type { Logger } from 'pino';
import { GatewayError, isTemporary } from '../../base/error.js';
import type { Engine } from '../../engine/engine.js';
import { type RowCounts, Tally } from '../tally.js';
import type { Batcher } from '../write/batcher.js';
import type { Block } from '../write/block.js';
import type { BlockWriter, WriteRun } from '../write/block-writer.js';
import { isOutage, unknownOutcome } from '../write/write-error.js';
import { IdempotencyKeys } from './idempotency-keys.js';
import { KeyGenerations } from './key-generations.js';
import { type KeyedRequest, PendingRequests } from './pending-requests.js';

/** A larger request is not written down first, which would hold it in memory twice more. */
export const MAX_PENDING_CHARACTERS = 32 * 2 ** 20;

export interface KeyedRun extends WriteRun {
  /** Called before the first write. */
  readonly onWriting?: () => void;
  /** For a request too large to hold as blocks: it makes and stores them one by one, with this in front of their tokens. */
  readonly stream?: (token: string) => Promise<void>;
}

/** Stores each request with an idempotency key once, across retries, kills and deployments. */
export class KeyedWriter {
  readonly generations: KeyGenerations;
  readonly pending: PendingRequests;
  readonly keys: IdempotencyKeys;

  constructor(
    engine: Engine,
    batcher: Batcher,
    private readonly writer: BlockWriter,
    private readonly log: Logger,
  ) {
    this.generations = new KeyGenerations(engine);
    this.pending = new PendingRequests(engine, batcher);
    this.keys = new IdempotencyKeys(engine, batcher);
  }

  /** Call it inside the write gate. It gives false if an earlier attempt has stored the rows, whose counts it then adds. */
  async store(request: KeyedRequest, run: KeyedRun): Promise<boolean> {
    const { tally, signal } = run;
    const earlier = await this.keys.find(request);
    if (earlier) {
      tally.addEarlier(earlier);
      return false;
    }
    run.onWriting?.();
    const isPending = !run.stream && (await this.writeDown(request, signal));
    const before = tally.counts;
    try {
      await run.stream?.(tokenOf(request));
      for (const block of blocksOf(request)) await this.writer.store(block, run);
    } catch (error) {
      const { successfulRows, quarantinedRows } = tally.since(before);
      const isRefused = isTemporary(error) || (error instanceof GatewayError && error.status < 500);
      if (isPending && isRefused && successfulRows + quarantinedRows === 0)
        await this.pending
          .cancel(request, signal)
          .catch(() => Promise.reject(unknownOutcome(request.datasource, error)));
      throw error;
    }
    await this.record(request, tally.since(before), signal);
    return true;
  }

  /** Comes before a request's rows, so that it is finished if it is cut off. False for one that is too large. */
  async writeDown(request: KeyedRequest, signal?: AbortSignal): Promise<boolean> {
    if (charactersOf(request) > MAX_PENDING_CHARACTERS) return false;
    await this.pending.add(request, signal);
    return true;
  }

  /** Comes after its rows. It never rejects: they are stored, and the pending request guards a retry. */
  async record(request: KeyedRequest, counts: RowCounts, signal?: AbortSignal): Promise<void> {
    await this.keys.add(request, counts, signal).catch((error) => {
      this.log.warn({ datasource: request.datasource, error }, 'Could not record an idempotency key');
    });
  }

  /** Stores what is missing of the requests that were cut off. Call it inside the write gate, or with writers held. */
  async finish(
    datasources: readonly string[],
    onlyStale: boolean,
    onWrite: (run: WriteRun) => void,
  ): Promise<void> {
    for await (const request of this.pending.unfinished(datasources, onlyStale)) {
      const { datasource, importId } = request;
      const run = { datasource, importId, tally: new Tally() };
      try {
        if (await this.keys.find(request)) continue;
        try {
          for (const block of blocksOf(request)) await this.writer.storeSaved(block, run);
        } finally {
          onWrite(run);
        }
        await this.keys.add(request, run.tally.counts);
      } catch (error) {
        if (isOutage(error)) throw error;
        this.log.warn({ datasource, importId, error }, 'A request that was cut off could not be finished');
        await this.pending.cancel(request);
      }
    }
  }
}

/** With the tokens under which they are stored. */
export function blocksOf(request: KeyedRequest): Block[] {
  return request.blocks.map((block) => ({ ...block, token: tokenOf(request) + block.token }));
}

function tokenOf({ key, body }: KeyedRequest): string {
  return `${key}:${body}`;
}

function charactersOf({ blocks }: KeyedRequest): number {
  let characters = 0;
  for (const { lines } of blocks) for (const line of lines) characters += line.length;
  return characters;
}
