import type { Logger } from 'pino';
import { GatewayError, systemCode } from '../../base/error.js';
import { Reloader } from '../../base/reloader.js';
import { remember } from '../../base/remember.js';
import type { Engine } from '../../engine/engine.js';
import { diskFull, unavailable } from '../../engine/engine-error.js';
import { createWarnRarely, type WarnRarely } from '../../observe/warn-rarely.js';
import { isOutage } from '../write/write-error.js';
import { formatRecord, joinRecords, parseRecord, type SpoolRecord } from './records.js';
import type { Segment, Segments, SpoolStatus } from './segments.js';

const DRAIN_MS = 500;
/** For a failure that waits for a person, such as a broken view. */
const LASTING_FAILURE_MS = 5000;

export interface SpoolContext {
  readonly engine: Engine;
  readonly log: Logger;
  /** Whether the served project has the datasource. */
  isLive(datasource: string): boolean;
  throughGate(datasource: string, work: () => Promise<void>): Promise<void>;
  /** Calls `onStored` after each record. It must store nothing twice if it is given a record again. */
  store(datasource: string, records: readonly SpoolRecord[], onStored: () => void): Promise<void>;
}

/** Events that ClickHouse could not take. They wait on disk, and are stored in order once it can. */
export class Spool {
  private readonly drains = new Map<string, Reloader>();
  private readonly storing = new Map<Segment, Promise<void>>();
  /** How many of a file's joined records are stored. They are not sent again, as their tables may be rebuilt meanwhile. */
  private readonly progress = new WeakMap<Segment, number>();
  private readonly pausedUntil = new Map<string, number>();
  private readonly poller = new Reloader(() => this.drainAll());
  private readonly warnRarely: WarnRarely;
  private isClosed = false;

  constructor(
    private readonly segments: Segments,
    private readonly context: SpoolContext,
  ) {
    this.warnRarely = createWarnRarely(context.log);
    this.poller.poll(DRAIN_MS, (error) => this.warnRarely('Could not read the spool', { error }));
  }

  status(): SpoolStatus {
    return this.segments.status();
  }

  has(datasource: string): boolean {
    return this.segments.of(datasource).length > 0;
  }

  /** All of the records are on the disk when it resolves, or else none. */
  add(datasource: string, records: readonly SpoolRecord[]): Promise<void> {
    this.warnRarely('ClickHouse cannot take events, so they are being spooled', { datasource });
    if (records.length === 0) return Promise.resolve();
    return this.segments.append(datasource, records.map(formatRecord).join('\n'));
  }

  /** Stores all that was spooled for the datasource before this call, or rejects. */
  drain(datasource: string): Promise<void> {
    const drainer = (): Reloader => new Reloader(() => this.drainOne(datasource));
    return remember(this.drains, datasource, drainer).reload();
  }

  /**
   * The same, for a caller who is inside the write gate or holds the writers. It rejects only in an outage: events
   * that a broken table or view keeps here must not hold up the deployment that mends it.
   */
  async drainDirectly(
    datasources: readonly string[],
    before?: (datasource: string) => Promise<void>,
  ): Promise<void> {
    await this.segments.adopt();
    for (const datasource of datasources.filter((name) => this.has(name))) {
      await before?.(datasource);
      try {
        for (const segment of this.segments.of(datasource)) await this.storeOnce(segment);
      } catch (error) {
        if (isOutage(error)) throw error;
        this.warnOfFailure(datasource, error);
      }
    }
  }

  /** What is left stays for the next start. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.poller.stop();
    await this.segments.close();
  }

  private async drainAll(): Promise<void> {
    await this.segments.adopt();
    for (const datasource of this.segments.datasources()) {
      if (performance.now() < (this.pausedUntil.get(datasource) ?? 0)) continue;
      this.drain(datasource).catch((error: unknown) => {
        if (!isOutage(error)) this.pausedUntil.set(datasource, performance.now() + LASTING_FAILURE_MS);
        this.warnOfFailure(datasource, error);
      });
    }
  }

  private warnOfFailure(datasource: string, error: unknown): void {
    // With one message, the warning of an outage would hide that of a lasting fault for a minute.
    const state = isOutage(error) ? 'wait for ClickHouse' : 'cannot be stored yet';
    this.warnRarely(`Spooled events for "${datasource}" ${state}`, { error });
  }

  private async drainOne(datasource: string): Promise<void> {
    const { engine, log, isLive, throughGate } = this.context;
    if (!this.has(datasource)) return;
    if (!isLive(datasource)) throw new GatewayError('not_ready', `No served project has "${datasource}"`);
    if (!(await engine.ping())) throw unavailable('it does not answer');
    const disk = await engine.storage?.();
    if (disk?.isLow) throw diskFull(disk);
    for (const segment of this.segments.of(datasource))
      await throughGate(datasource, () => this.storeOnce(segment));
    if (!this.has(datasource)) log.info({ datasource }, 'The spooled events are stored');
  }

  private storeOnce(segment: Segment): Promise<void> {
    if (!this.segments.of(segment.datasource).includes(segment)) return Promise.resolve();
    return remember(this.storing, segment, () =>
      this.store(segment).finally(() => this.storing.delete(segment)),
    );
  }

  private async store(segment: Segment): Promise<void> {
    const lines = await this.segments.read(segment).catch((error: unknown) => {
      if (systemCode(error) !== 'ENOENT' || this.isClosed) throw error;
      return [''];
    });
    const records = lines.flatMap((line) => parseRecord(line) ?? []);
    let stored = this.progress.get(segment) ?? 0;
    await this.context.store(segment.datasource, joinRecords(segment.id, records).slice(stored), () =>
      this.progress.set(segment, ++stored),
    );
    const unread = lines.length - records.length;
    const file = await this.segments.remove(segment, unread > 0);
    if (unread > 0)
      this.context.log.error({ file, unread }, 'A spool file is missing, or has lines that cannot be read');
  }
}
