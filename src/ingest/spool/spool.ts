import type { Logger } from 'pino';
import { GatewayError, systemCode } from '../../base/error.js';
import { Reloader } from '../../base/reloader.js';
import { remember } from '../../base/remember.js';
import type { Engine } from '../../engine/engine.js';
import { diskFull, unavailable } from '../../engine/engine-error.js';
import { createWarnRarely, type WarnRarely } from '../../observe/warn-rarely.js';
import { formatRecord, joinRecords, parseRecord, type SpoolRecord } from './records.js';
import type { Segment, Segments, SpoolStatus } from './segments.js';

const DRAIN_MS = 500;

export interface SpoolContext {
  readonly engine: Engine;
  readonly log: Logger;
  /** Whether the served project has the datasource. */
  isLive(datasource: string): boolean;
  throughGate(datasource: string, work: () => Promise<void>): Promise<void>;
  /** It must store nothing twice if it is called again with the same record. */
  store(datasource: string, record: SpoolRecord): Promise<void>;
}

/** Events that ClickHouse could not take. They wait on disk, and are stored in order once it can. */
export class Spool {
  private readonly drains = new Map<string, Reloader>();
  private readonly storing = new Map<Segment, Promise<void>>();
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

  /** The same, for a caller who is inside the write gate or holds the writers. */
  async drainDirectly(
    datasources: readonly string[],
    before?: (datasource: string) => Promise<void>,
  ): Promise<void> {
    await this.segments.adopt();
    for (const datasource of datasources.filter((name) => this.has(name))) {
      await before?.(datasource);
      for (const segment of this.segments.of(datasource)) await this.storeOnce(segment);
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
      this.drain(datasource).catch((error: unknown) => {
        this.warnRarely(`Spooled events for "${datasource}" cannot be stored yet`, { error });
      });
    }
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
    for (const record of joinRecords(segment.id, records))
      await this.context.store(segment.datasource, record);
    const unread = lines.length - records.length;
    const file = await this.segments.remove(segment, unread > 0);
    if (unread > 0)
      this.context.log.error({ file, unread }, 'A spool file is missing, or has lines that cannot be read');
  }
}
