import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import type { Engine } from '../engine/engine.js';
import { hasException, hasFailure } from '../engine/engine-error.js';
import { stateDatabase } from '../engine/state.js';
import type { StateTableDefinition } from '../state/definition.js';
import { createStateTables } from '../state/migrate.js';
import { SERVICE_DATASOURCES } from '../state/service-tables.js';

export interface WriterOptions {
  readonly engine: Engine;
  readonly log: Logger;
  /** How much may wait for ClickHouse. Rows past it are dropped. */
  readonly backlogBytes?: number;
}

interface Slice {
  readonly datasource: StateTableDefinition;
  readonly bytes: Buffer;
  readonly rows: number;
}

const BACKLOG_BYTES = 32 * 2 ** 20;
/** Each try leaves an error in the server's log, and rights seldom change. */
const REFUSED_PAUSE_MS = 300_000;

/** Holds rows of service datasources, and inserts them when asked. No method fails, and no row is stored twice. */
export class ServiceWriter {
  readonly counts = { written: 0, dropped: 0 };
  private backlog: Slice[] = [];
  /** Of the backlog and the insert in flight. */
  private heldBytes = 0;
  private hasTables = false;
  private hasWarned = false;
  private pausedUntil = 0;

  constructor(private readonly options: WriterOptions) {}

  /** Each line is a JSON array in the order of the datasource's columns. */
  add(datasource: StateTableDefinition, lines: readonly string[]): void {
    if (lines.length === 0) return;
    const bytes = Buffer.from(`${lines.join('\n')}\n`);
    if (this.heldBytes + bytes.length > (this.options.backlogBytes ?? BACKLOG_BYTES)) {
      this.counts.dropped += lines.length;
      return;
    }
    this.heldBytes += bytes.length;
    this.backlog.push({ datasource, bytes, rows: lines.length });
  }

  /** Whether rows would be dropped anyway, because the ClickHouse user may not write them. */
  isRefused(): boolean {
    return performance.now() < this.pausedUntil;
  }

  async createTables(): Promise<void> {
    try {
      if (!this.isRefused()) await this.ensureTables();
    } catch (error) {
      this.handleFailure(error);
    }
  }

  /** Inserts the backlog. Call it one at a time. */
  async write(): Promise<void> {
    const slices = this.backlog;
    this.backlog = [];
    for (const datasource of new Set(slices.map((slice) => slice.datasource))) {
      const own = slices.filter((slice) => slice.datasource === datasource);
      const outcome = await this.insert(datasource, own);
      if (outcome === 'unsent') this.backlog = own.concat(this.backlog);
      else this.release(own, outcome);
    }
  }

  private async insert(
    { name, columns }: StateTableDefinition,
    slices: readonly Slice[],
  ): Promise<'written' | 'dropped' | 'unsent'> {
    if (this.isRefused()) return 'dropped';
    const { engine } = this.options;
    try {
      await this.ensureTables();
      await engine.insert({
        database: stateDatabase(engine),
        table: name,
        columns: Object.keys(columns),
        rows: Buffer.concat(slices.map(({ bytes }) => bytes)),
        deduplicationToken: randomUUID(),
        isExpendable: true,
      });
      this.hasWarned = false;
      return 'written';
    } catch (error) {
      const isUnsent = !this.hasTables || hasFailure(error, 'unavailable');
      this.handleFailure(error);
      return isUnsent && !this.isRefused() ? 'unsent' : 'dropped';
    }
  }

  private async ensureTables(): Promise<void> {
    if (!this.hasTables) await createStateTables(this.options.engine, SERVICE_DATASOURCES);
    this.hasTables = true;
  }

  private release(slices: readonly Slice[], outcome: 'written' | 'dropped'): void {
    for (const { bytes, rows } of slices) {
      this.heldBytes -= bytes.length;
      this.counts[outcome] += rows;
    }
  }

  /** Warns once, until a write has succeeded again. */
  private handleFailure(error: unknown): void {
    // The server that answers next may not have the tables.
    this.hasTables = false;
    const isRefusal = hasException(error, 'ACCESS_DENIED', 'READONLY');
    if (isRefusal) this.pausedUntil = performance.now() + REFUSED_PAUSE_MS;
    if (this.hasWarned) return;
    this.hasWarned = true;
    const { engine, log } = this.options;
    log.warn(
      { error },
      isRefusal
        ? `The service datasources are not kept: the ClickHouse user may not write to the database "${stateDatabase(engine)}". Grant that, or set PIPEGATE_SERVICE_DATASOURCES=false.`
        : 'Could not write the service datasources',
    );
  }
}
