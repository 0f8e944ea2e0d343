import type { Logger } from 'pino';
import { isTemporary } from '../../base/error.js';
import { InFlight } from '../../base/in-flight.js';
import { retry } from '../../base/retry.js';
import { hasException, hasFailure, isRefusal } from '../../engine/engine-error.js';
import { readLiveTable } from '../../tables/live-tables.js';
import { TemporaryTables } from '../../tables/temporary-tables.js';
import { refuseBrokenViews } from './broken-views.js';
import { type BatchEntry, findFaults, goodLines } from './find-faults.js';
import type { InsertContext, InsertTarget } from './insert-once.js';
import { prepareTrial, type TrialInsert } from './trial-tables.js';
import { rowException, viewFailure } from './write-error.js';

/** Other gateways sweep temporary tables that are an hour old. */
const LIFETIME_MS = 30 * 60_000;
const EXPIRED = Symbol('expired');

interface Clones {
  definition: unknown;
  /** Absent for a table with no view. */
  readonly insert?: TrialInsert;
  drop(): void;
}

/**
 * ClickHouse commits a table before its views run, and a row cannot be taken back. So each batch first goes through
 * Null clones of the table and its views, and the rows on which one fails are left out everywhere.
 */
export class ViewChecks {
  private readonly clones = new Map<string, Clones>();
  /** Their clones are left for the next check to drop. */
  private readonly inUse = new Set<string>();
  private readonly dropping = new InFlight();

  constructor(
    private readonly context: InsertContext & { readonly log: Logger },
    /** Something that is replaced whenever the datasource or its views may have changed. */
    private readonly definitionOf: (table: string) => unknown,
  ) {}

  /** Marks the lines that would fail. It rejects if the batch would fail whichever are left out. */
  async check(
    table: InsertTarget,
    columns: readonly string[],
    entries: readonly BatchEntry[],
  ): Promise<void> {
    if (table.database !== this.context.engine.database) return;
    this.inUse.add(table.name);
    await this.tryOnClones(table, columns, entries).finally(() => this.inUse.delete(table.name));
  }

  private async tryOnClones(
    table: InsertTarget,
    columns: readonly string[],
    entries: readonly BatchEntry[],
  ): Promise<void> {
    const known = this.clones.get(table.name);
    if (known && known.definition === this.definitionOf(table.name)) {
      try {
        return await known.insert?.(columns, goodLines(entries));
      } catch (error) {
        if (rowException(error)) return this.exclude(known, table, columns, entries, error);
        // Any other refusal may mean that the clones were swept.
        if (!isRefusal(error)) throw error;
      }
    }
    known?.drop();
    const retryIf = (error: unknown): boolean => hasFailure(error, 'interrupted');
    const fresh = await retry(() => this.create(table), {
      delayMs: 100,
      timeoutMs: this.context.retryMs,
      retryIf,
    });
    try {
      await fresh.insert?.(columns, goodLines(entries));
    } catch (error) {
      if (!rowException(error)) throw error;
      await this.exclude(fresh, table, columns, entries, error);
    }
  }

  /** Drops the clones whose definition has changed, or all of them. It never rejects. */
  async drop(which: 'outdated' | 'all'): Promise<void> {
    for (const [table, clones] of this.clones)
      if (which === 'all' || (!this.inUse.has(table) && clones.definition !== this.definitionOf(table)))
        clones.drop();
    await this.dropping.drain();
  }

  private async exclude(
    { insert }: Clones,
    { database, name }: InsertTarget,
    columns: readonly string[],
    entries: readonly BatchEntry[],
    failure: unknown,
  ): Promise<void> {
    if (!insert) return;
    await refuseBrokenViews(this.context.engine, { database, table: name }, failure);
    await findFaults(insert, name, columns, entries);
    await insert(columns, goodLines(entries));
  }

  private async create(table: InsertTarget): Promise<Clones> {
    const { engine, log } = this.context;
    const definition = this.definitionOf(table.name);
    let opened: Pick<Clones, 'insert' | 'drop'> = { drop: () => {} };
    try {
      const { views } = await readLiveTable(engine, { database: table.database, table: table.name });
      if (views.length > 0) opened = await this.open(table);
    } catch (error) {
      if (isTemporary(error)) throw error;
      if (hasException(error, 'UNKNOWN_TABLE')) throw viewFailure(table.name, error, false);
      await refuseBrokenViews(engine, { database: table.database, table: table.name }, error);
      log.warn({ datasource: table.name, error }, 'Rows cannot be tried on the views before they are stored');
    }
    const drop = (): void => {
      clearTimeout(timer);
      if (this.clones.get(table.name) === clones) this.clones.delete(table.name);
      opened.drop();
    };
    const expire = (): void => {
      if (this.inUse.has(table.name)) clones.definition = EXPIRED;
      else drop();
    };
    const timer = setTimeout(expire, LIFETIME_MS).unref();
    const clones: Clones = { definition, insert: opened.insert, drop };
    this.clones.set(table.name, clones);
    return clones;
  }

  private open(table: InsertTarget): Promise<Pick<Clones, 'insert' | 'drop'>> {
    return new Promise((resolve, reject) => {
      const dropped: Promise<void> = TemporaryTables.use(this.context, {}, async (temporary) => {
        const insert = await prepareTrial(this.context, temporary, table, { keepsNoRows: true });
        await new Promise<void>((end) => {
          const drop = (): void => {
            end();
            void this.dropping.track(dropped);
          };
          resolve({ insert, drop });
        });
      }).catch(reject);
    });
  }
}
