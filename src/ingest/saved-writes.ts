import { Reloader } from '../base/reloader.js';
import { type RecordContext, storeRecords } from './spool/record-writer.js';
import type { Segments } from './spool/segments.js';
import { Spool, type SpoolContext } from './spool/spool.js';
import { isOutage } from './write/write-error.js';

const SWEEP_MS = 10_000;

export interface SavedWritesContext extends Omit<SpoolContext, 'store'>, RecordContext {
  readonly segments?: Segments;
  isServing(): boolean;
  /** The gate does it for any other write. */
  recordDirectWrite(datasource: string): Promise<void>;
}

/** The writes that outlive their requests: spooled events, and keyed requests that were cut off. */
export class SavedWrites {
  readonly spool: Spool | undefined;
  private readonly sweeper = new Reloader(() => this.sweep());
  private mayHavePending = false;

  constructor(private readonly context: SavedWritesContext) {
    const store: SpoolContext['store'] = (datasource, records, onStored) => {
      if (records.some(({ keyed }) => keyed)) this.expectPending();
      return storeRecords(context, datasource, records, onStored);
    };
    this.spool = context.segments && new Spool(context.segments, { ...context, store });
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
    // The spool goes first, since it knows the order of its keyed requests.
    await spool?.drainDirectly(datasources, recordDirectWrite);
    await keyed.finish(datasources, false, onWrite);
  }

  async close(): Promise<void> {
    this.sweeper.stop();
    await this.spool?.close();
  }

  private async sweep(): Promise<void> {
    const { keyed, throughGate, isLive, onWrite } = this.context;
    const finish = async (name: string): Promise<void> => {
      if (!isLive(name)) return;
      await this.spool?.drain(name).catch((error: unknown) => isOutage(error) && Promise.reject(error));
      await throughGate(name, () => keyed.finish([name], true, onWrite));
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
}
