import type { Logger } from 'pino';
import { isTemporary } from '../base/error.js';
import { untilAborted } from '../base/retry.js';
import type { Engine } from '../engine/engine.js';
import { unavailable } from '../engine/engine-error.js';
import type { Datasource } from '../project/project.js';
import type { WriteGate } from '../tables/write-gate.js';
import { BlockBuilder, type BlockPlan } from './blocks.js';
import type { FileRow } from './decode/row.js';
import { KeyedWriter, MAX_PENDING_CHARACTERS } from './keys/keyed-writer.js';
import type { Mapper } from './map/mapper.js';
import { Mappers } from './map/mappers.js';
import { OutageWatch } from './outage-watch.js';
import { SavedWrites } from './saved-writes.js';
import type { Segments } from './spool/segments.js';
import type { Spool } from './spool/spool.js';
import { type RowCounts, Tally } from './tally.js';
import { Batcher } from './write/batcher.js';
import type { Block } from './write/block.js';
import { BlockWriter } from './write/block-writer.js';
import { ViewChecks } from './write/view-checks.js';
import { isOutage } from './write/write-error.js';

const DEFAULT_RETRY_MS = 15_000;
const DRAIN_WAIT_MS = 2000;

export interface WriterOptions {
  readonly engine: Engine;
  readonly log: Logger;
  readonly gate?: WriteGate;
  /** Rows are mapped by this definition, which may be newer than the one that the caller looked up. */
  readonly liveDatasource?: (name: string) => Datasource | undefined;
  /** Until it holds, start-up may still sweep temporary tables, so nothing is written in the background. */
  readonly isServing?: () => boolean;
  readonly recordDirectWrite?: (datasource: string) => Promise<void>;
  /** The files of the spool, if there is one. */
  readonly segments?: Segments;
  /** How long writers wait for an insert whose outcome is unknown. */
  readonly retryMs?: number;
  /** Called before a write settles, also one that fails but may have stored rows. Counts are confirmed rows. */
  readonly onWrite?: (report: { datasource: string; rows: number; quarantined: number }) => void;
  readonly onBuffered: BlockPlan['onBuffered'];
}

/** Some rows for one datasource: an events request, or a batch of a file or a connector. */
export interface RowWrite extends Pick<BlockPlan, 'datasource' | 'importId' | 'tally' | 'staging'> {
  /** It may be called twice. */
  rowsFor(live: Datasource): Iterable<FileRow>;
  /** The same rows under the same token are stored once, for as long as ClickHouse remembers the token. */
  tokenFor?(live: Datasource): string;
  /** `body` is a digest of the rows. `digest` gives the key as it is recorded, where that is not its own digest. */
  readonly keyed?: { readonly key: string; readonly body: string; readonly digest?: string };
  /** The size of the text that the rows come from. */
  readonly bytes?: number;
  readonly maySpool?: boolean;
}

/** `replayed` means that an earlier write with the key has stored the rows. */
export type WriteOutcome = 'stored' | 'spooled' | 'replayed';

interface Attempt {
  readonly signal: AbortSignal;
  /** Set once ClickHouse may be sent something. From then on the batcher ends the wait, and tells what is in doubt. */
  isWriting: boolean;
  isSpooled: boolean;
}

/** Takes rows through the write gate to ClickHouse, or else to the spool. */
export class RowWriter {
  readonly saved: SavedWrites;
  readonly keyed: KeyedWriter;
  readonly mappers: Mappers;
  readonly viewChecks: ViewChecks;
  private readonly batcher: Batcher;
  private readonly writer: BlockWriter;
  private readonly outages: OutageWatch;
  private readonly stop = new AbortController();

  constructor(private readonly options: WriterOptions) {
    const {
      engine,
      log,
      segments,
      liveDatasource,
      isServing = () => true,
      retryMs = DEFAULT_RETRY_MS,
    } = options;
    this.mappers = new Mappers(engine);
    this.outages = new OutageWatch(engine);
    const context = {
      engine,
      log,
      retryMs,
      stopping: this.stop.signal,
      nextFreeze: () => this.outages.nextFreeze(),
    };
    this.viewChecks = new ViewChecks(context, (name) => liveDatasource?.(name));
    this.batcher = new Batcher({ ...context, viewChecks: this.viewChecks });
    this.writer = new BlockWriter(engine, this.batcher);
    this.keyed = new KeyedWriter(engine, this.batcher, this.writer, log);
    this.saved = new SavedWrites({
      engine,
      log,
      segments,
      writer: this.writer,
      keyed: this.keyed,
      isServing,
      isLive: (name) => isServing() && (!liveDatasource || liveDatasource(name) !== undefined),
      throughGate: (name, work) => this.throughGate(name, work),
      recordDirectWrite: async (name) => options.recordDirectWrite?.(name),
      onWrite: ({ datasource, tally }) => this.report(datasource, tally.counts),
    });
  }

  /** The tally holds what was stored or spooled, also after a failure. After 429 or 503 with none, nothing was. */
  write(write: RowWrite): Promise<WriteOutcome> {
    const spool = write.maySpool ? this.saved.spool : undefined;
    return this.outages.during(spool !== undefined, async (signal) => {
      const attempt = { signal, isWriting: false, isSpooled: false };
      try {
        signal.throwIfAborted();
        return await untilAborted(this.writeInOrder(write, attempt, spool), signal, () => !attempt.isWriting);
      } catch (error) {
        // Under a key, the whole request can be sent again whatever became of it.
        if (!spool || !isOutage(error) || (attempt.isWriting && !write.keyed)) throw error;
        await this.spoolWhole(write, spool).catch((refusal: unknown) =>
          Promise.reject(isTemporary(error) ? refusal : error),
        );
        return 'spooled';
      }
    });
  }

  async close(): Promise<void> {
    this.stop.abort();
    this.outages.close();
    await this.saved.close();
    // A ClickHouse that hangs must not hold up the exit. What is left is swept later.
    await untilAborted(this.viewChecks.drop('all'), AbortSignal.timeout(2000)).catch(() => {});
  }

  private async writeInOrder(
    write: RowWrite,
    attempt: Attempt,
    spool: Spool | undefined,
  ): Promise<WriteOutcome> {
    const { name } = write.datasource;
    // Events that were acknowledged earlier go first. A write that cannot follow them into the spool goes on anyway.
    if (this.saved.spool?.has(name) && !write.staging) {
      const drained = untilAborted(this.saved.spool.drain(name), AbortSignal.timeout(DRAIN_WAIT_MS));
      await drained.catch(
        () => spool && Promise.reject(unavailable('earlier events are still in the spool')),
      );
    }
    const work = (): Promise<WriteOutcome> => this.writeLive(write, attempt, spool);
    return write.staging ? work() : this.throughGate(name, work);
  }

  /** The caller is answered at once, but the gate stays entered until no insert of the datasource is in doubt. */
  private throughGate<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
    const { gate } = this.options;
    if (!gate) return work();
    return new Promise((resolve, reject) => {
      const stay = async (): Promise<void> => {
        await work().then(resolve, reject);
        const inserts = this.batcher.abandonedInserts(name);
        if (inserts.length === 0) return;
        await Promise.all(inserts);
        if (!this.stop.signal.aborted) await this.saved.spool?.drainDirectly([name]);
      };
      gate.write(name, stay).catch(reject);
    });
  }

  private async writeLive(
    write: RowWrite,
    attempt: Attempt,
    spool: Spool | undefined,
  ): Promise<WriteOutcome> {
    const { datasource: asked, importId, tally, keyed } = write;
    const { signal } = attempt;
    const live = (!write.staging && this.options.liveDatasource?.(asked.name)) || asked;
    const mapper = await this.mappers.load(live);
    const run = { datasource: live.name, importId, tally, signal };
    const onWriting = (): void => {
      signal.throwIfAborted();
      attempt.isWriting = true;
    };
    const before = tally.counts;
    let [isReplay, isOutcomeUnknown] = [false, false];
    try {
      if (keyed) {
        const key = keyed.digest ?? (await this.keyed.generations.digestOf(live.name, keyed.key));
        signal.throwIfAborted();
        const isLarge = (write.bytes ?? 0) > MAX_PENDING_CHARACTERS;
        const blocks = isLarge ? [] : await this.collectBlocks(write, live, mapper);
        const stream = (token: string): Promise<void> =>
          this.buildBlocks(write, live, mapper, token, (block) => this.writer.store(block, run));
        this.saved.expectPending();
        isReplay = !(await this.keyed.store(
          { datasource: live.name, importId, key, body: keyed.body, blocks },
          { ...run, onWriting, stream: isLarge ? stream : undefined },
        ));
        return isReplay ? 'replayed' : 'stored';
      }
      const toSpool = async (block: Block): Promise<void> => {
        await spool?.add(live.name, [{ importId, blocks: [block] }]);
        attempt.isSpooled = true;
      };
      const store = (block: Block): Promise<void> =>
        this.writer.store(block, { ...run, spool: spool && toSpool });
      onWriting();
      await this.buildBlocks(write, live, mapper, write.tokenFor?.(live), store);
      return attempt.isSpooled ? 'spooled' : 'stored';
    } catch (error) {
      isOutcomeUnknown = !isTemporary(error);
      throw error;
    } finally {
      const counts = tally.since(before);
      // Spooled rows are counted when they are stored.
      if (attempt.isSpooled) this.report(live.name, new Tally());
      else if (!isReplay && (isOutcomeUnknown || counts.successfulRows + counts.quarantinedRows > 0))
        this.report(live.name, counts);
    }
  }

  private async spoolWhole(write: RowWrite, spool: Spool): Promise<void> {
    const { datasource: asked, importId, tally, keyed } = write;
    const live = this.options.liveDatasource?.(asked.name) ?? asked;
    const blocks = await this.collectBlocks(write, live, this.mappers.get(live));
    const records = keyed
      ? [{ importId, blocks, keyed }]
      : blocks.map((block) => ({ importId, blocks: [block] }));
    await spool.add(live.name, records);
    tally.reset();
    for (const block of blocks) tally.count(block, block.rows);
  }

  /** Under a key, each has a token that the key's identity is put in front of. */
  private async collectBlocks(write: RowWrite, live: Datasource, mapper: Mapper): Promise<Block[]> {
    const blocks: Block[] = [];
    await this.buildBlocks(write, live, mapper, write.keyed && '', (block) => void blocks.push(block));
    return blocks;
  }

  private buildBlocks(
    { importId, tally, staging, rowsFor }: RowWrite,
    datasource: Datasource,
    mapper: Mapper,
    token: string | undefined,
    take: (block: Block) => Promise<void> | void,
  ): Promise<void> {
    const { engine, onBuffered } = this.options;
    const plan = {
      database: engine.database,
      datasource,
      mapper,
      importId,
      tally,
      staging,
      token,
      onBuffered,
    };
    return new BlockBuilder(plan, take).run(rowsFor(datasource));
  }

  private report(
    datasource: string,
    { successfulRows: rows, quarantinedRows: quarantined }: RowCounts,
  ): void {
    this.options.onWrite?.({ datasource, rows, quarantined });
  }
}
