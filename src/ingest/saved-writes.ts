import type { Logger } from 'pino';
import { describeError, GatewayError, hasCode } from '../base/error.js';
import { Reloader } from '../base/reloader.js';
import { retry } from '../base/retry.js';
import type { KeyedWriter } from './keys/keyed-writer.js';
import type { SpoolRecord } from './spool/records.js';
import type { Segments } from './spool/segments.js';
import { Spool, type SpoolContext } from './spool/spool.js';
import { Tally } from './tally.js';
import type { Block } from './write/block.js';
import type { BlockWriter, WriteRun } from './write/block-writer.js';

const SWEEP_MS = 10_000;
const VIEW_RETRIES = { delayMs: 500, maxAttempts: 3 };

export interface SavedWritesContext extends Omit<SpoolContext, 'store'> {
  readonly writer: BlockWriter;
  readonly keyed: KeyedWriter;
  readonly segments?: Segments;
  readonly log: Logger;
  isServing(): boolean;
  /** The gate does it for any other write. */
  recordDirectWrite(datasource: string): Promise<void>;
  onWrite(run: WriteRun): void;
}

/** The writes that outlive their requests: spooled events, and keyed requests that were cut off. */
export class SavedWrites {
  readonly spool: Spool | undefined;
  private readonly sweeper = new Reloader(() => this.sweep());
  private mayHavePending = false;

  constructor(private readonly context: SavedWritesContext) {
    const { segments } = context;
    this.spool =
      segments && new Spool(segments, { ...context, store: (name, record) => this.store(name, record) });
  }

  /** Sweeps the pending requests from now on, until none is left. */
  expectPending(): void {
    this.mayHavePending = true;
    const onFailure = (error: unknown): void =>
      this.context.log.debug({ error }, 'Could not sweep pending requests');
    this.sweeper.poll(SWEEP_MS, onFailure, () => this.mayHavePending);
  }

  /** Stores them all, while the tables still know their deduplication tokens. */
  async settle(datasources: readonly string[], areWritersHeld: boolean): Promise<void> {
    const { keyed, onWrite, recordDirectWrite } = this.context;
    const { spool } = this;
    if (!areWritersHeld) {
      await Promise.allSettled(datasources.map((name) => spool?.drain(name)));
      return;
    }
    await keyed.finish(datasources, false, onWrite);
    await spool?.drainDirectly(datasources, recordDirectWrite);
  }

  async close(): Promise<void> {
    this.sweeper.stop();
    await this.spool?.close();
  }

  private async sweep(): Promise<void> {
    const { keyed, throughGate, isLive, onWrite } = this.context;
    const finish = async (name: string): Promise<void> => {
      if (isLive(name)) await throughGate(name, () => keyed.finish([name], true, onWrite));
    };
    if (!this.context.isServing()) return;
    this.mayHavePending = false;
    let isAnyLeft = true;
    try {
      isAnyLeft = await keyed.pending.sweep(finish);
    } finally {
      this.mayHavePending ||= isAnyLeft;
    }
  }

  private async store(datasource: string, { importId, blocks, keyed: identity }: SpoolRecord): Promise<void> {
    const { keyed, onWrite } = this.context;
    const run = { datasource, importId, tally: new Tally(), isAcknowledged: true };
    const store = (block: Block): Promise<void> => this.storeAcknowledged(block, run);
    let isReplay = false;
    try {
      if (!identity) for (const block of blocks) await store(block);
      else {
        const key = await keyed.generations.digestOf(datasource, identity.key);
        const storeUnder = (key: string): Promise<boolean> =>
          keyed.store({ datasource, importId, blocks, key, body: identity.body }, { ...run, store });
        this.expectPending();
        // A key that turns out to have had another body is no reason to drop rows that were acknowledged.
        isReplay = !(await storeUnder(key).catch((error: unknown) =>
          hasCode(error, 'idempotency_key_reused')
            ? storeUnder(`${key}:${identity.body}`)
            : Promise.reject(error),
        ));
      }
    } finally {
      if (!isReplay) onWrite(run);
    }
  }

  /** Nobody is there to be told of a block that no choice of rows can save, so all of it is quarantined. */
  private async storeAcknowledged(block: Block, run: WriteRun): Promise<void> {
    const { writer, log } = this.context;
    try {
      // A view can fail for a passing reason, such as a table that it joins being swapped.
      await retry(() => writer.storeSaved(block, run), {
        ...VIEW_RETRIES,
        retryIf: (error) => hasCode(error, 'view_failed'),
      });
    } catch (error) {
      if (block.isQuarantine || !hasCode(error, 'view_failed')) throw error;
      const reason = error instanceof GatewayError ? error.message : describeError(error);
      log.error(
        { datasource: run.datasource, rows: block.rows, error: reason },
        'A view fails on spooled events, so they are quarantined',
      );
      const fault = {
        column: '',
        reason,
      };
      await writer.quarantine(
        block,
        new Map(Array.from({ length: block.rows }, (_, at) => [at, fault])),
        run,
      );
    }
  }
}
