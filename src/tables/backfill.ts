import { remember } from '../base/remember.js';
import type { TableName } from '../sql/quote.js';
import { identifier, isSameTable, quoted } from '../sql/quote.js';
import { redirectTables } from '../sql/replace-tables.js';
import { ChangeCapture } from './change-capture.js';
import type { Hold } from './drop-tables.js';
import { countTableRows, insertSelect, selectColumns } from './insert-select.js';
import type { ColumnShape } from './live-tables.js';
import { readColumns } from './live-tables.js';
import type { Snapshot } from './snapshot.js';
import { plainColumns } from './snapshot.js';
import type { TemporaryTables } from './temporary-tables.js';

/** Few enough to copy while writers wait. */
const MAX_FINAL_ROWS = 20_000;
const MAX_CATCH_UP_ROUNDS = 10;
const UNORDERED_ENGINES = ['MergeTree', 'Null'];

/** A live table whose rows go into a shadow table, or into a Null table that passes them on to views. */
export interface BackfillSource {
  readonly table: TableName;
  readonly into: TableName;
  /** A condition on the rows that the table has at the start. It may use the table's name. */
  readonly where?: string;
  /** The same, on the rows that arrive later. */
  readonly laterWhere?: string;
  /** `SELECT` and a list, which gives the columns named in `results`. The other columns pass through. */
  readonly transform?: { readonly sql: string; readonly results: readonly string[] };
  /** Gives the error to throw when its rows cannot be copied. */
  readonly explain?: (error: unknown) => unknown;
}

export type OnProgress = (share: number) => void;

/** Fills shadow tables from live ones while those go on taking rows. It changes no live table. */
export class Backfill {
  private readonly shadows = new Map<string, TableName>();
  private readonly captures = new Map<BackfillSource, ChangeCapture>();
  private readonly targets = new Map<TableName, Promise<ColumnShape[]>>();
  private readonly inOrder: boolean;

  /** `engines` are those of the tables that it will fill. */
  constructor(
    private readonly temporary: TemporaryTables,
    private readonly hold: Hold,
    engines: readonly string[],
  ) {
    this.inOrder = engines.some((engine) => !UNORDERED_ENGINES.includes(engine));
  }

  /** An empty table to take the place of `table`: a clone, unless `createSql` defines it under the name given. */
  async addShadow(table: string, createSql?: (name: string) => string): Promise<void> {
    const { temporary } = this;
    if (!createSql) {
      this.shadows.set(table, await temporary.clone('next', { database: temporary.engine.database, table }));
      return;
    }
    const shadow = temporary.reserve('next', table);
    await temporary.define(createSql(quoted(shadow)));
    this.shadows.set(table, shadow);
  }

  shadow(table: string): TableName {
    const shadow = this.shadows.get(table);
    if (!shadow) throw new Error(`"${table}" has no shadow table`);
    return shadow;
  }

  /** A Null table with the columns of a live one, for views that should see its rows again. */
  async addRelay(table: TableName, columns?: readonly string[]): Promise<TableName> {
    const definitions = columns ?? plainColumns(await readColumns(this.temporary.engine, table));
    return this.temporary.create('relay', definitions, 'Null');
  }

  /** Clones a view, so that `from` fires it and it writes to `into`. It joins shadow tables, unless `joinsLive`. */
  async addView(
    { sql, source }: { readonly sql: string; readonly source: TableName },
    from: TableName,
    into: TableName,
    { joinsLive = false } = {},
  ): Promise<void> {
    const select = redirectTables(sql, (read) => {
      if (isSameTable(read, source)) return from;
      return !joinsLive && read.database === this.temporary.engine.database
        ? this.shadows.get(read.table)
        : undefined;
    });
    await this.temporary.createView(select, into);
  }

  /** Copies the rows that the sources have now, in this order, and captures those that arrive from now on. */
  async start(sources: readonly BackfillSource[], onProgress?: OnProgress): Promise<void> {
    const added = new Map<BackfillSource, ChangeCapture>();
    for (const source of sources) added.set(source, await ChangeCapture.prepare(this.temporary, source));
    await this.withWritersHeld(added, (capture) => capture.start());
    for (const [index, [source, capture]] of [...added].entries()) {
      this.captures.set(source, capture);
      const onShare = onProgress && ((share: number) => onProgress((index + share) / added.size));
      await this.copySnapshot(source, capture.snapshot, onShare);
    }
  }

  /** With `onProgress`, it goes a partition at a time. */
  async copySnapshot(source: BackfillSource, snapshot: Snapshot, onProgress?: OnProgress): Promise<void> {
    const { where = '1' } = source;
    const partitions = onProgress ? await snapshot.partitions() : [undefined];
    for (const [index, partition] of partitions.entries()) {
      await this.copy(source, snapshot, `${snapshot.from(partition)} AND ${where}`);
      onProgress?.((index + 1) / partitions.length);
    }
  }

  /** Copies captured rows, until few are left for `finish`. */
  async catchUp(): Promise<void> {
    for (let round = 0; round < MAX_CATCH_UP_ROUNDS; round++) {
      if ((await this.countCaptured()) <= MAX_FINAL_ROWS) return;
      await this.withWritersHeld(this.captures, (capture) => capture.cutBatch());
      await this.copyCaptured('batch');
    }
  }

  /** Copies the last rows, and drops the views. The caller holds the writers from here until the swap. */
  async finish(): Promise<void> {
    await this.copyCaptured('buffer');
    await this.temporary.dropViews();
  }

  private async withWritersHeld(
    captures: ReadonlyMap<BackfillSource, ChangeCapture>,
    work: (capture: ChangeCapture) => Promise<void>,
  ): Promise<void> {
    if (captures.size === 0) return;
    const held = [...captures.keys()].map(({ table }) => table.table);
    await this.hold(held, async () => {
      for (const capture of captures.values()) await work(capture);
    });
  }

  private async countCaptured(): Promise<number> {
    let rows = 0;
    for (const { buffer, batch } of this.captures.values())
      if (batch) rows += await countTableRows(this.temporary.engine, buffer);
    return rows;
  }

  private async copyCaptured(part: 'buffer' | 'batch'): Promise<void> {
    for (const [source, capture] of this.captures) {
      const rows = capture[part];
      if (!rows) continue;
      const from = `${quoted(rows)} AS ${identifier(source.table.table)} WHERE ${source.laterWhere ?? '1'}`;
      await this.copy(source, capture.snapshot, from);
    }
  }

  private async copy(
    { table, into, transform, explain }: BackfillSource,
    snapshot: Snapshot,
    rows: string,
  ): Promise<void> {
    const { results = [] } = transform ?? {};
    const untouched = snapshot.columns.map(({ name }) => name).filter((name) => !results.includes(name));
    const from = transform
      ? `(${[transform.sql, ...untouched.map(identifier)].join(', ')} FROM (${selectColumns(snapshot.columns, rows)}) AS ${identifier(table.table)})`
      : rows;
    const columns = [...new Set([...results, ...untouched])];
    const { engine } = this.temporary;
    const intoColumns = await remember(this.targets, into, () => readColumns(engine, into));
    const insert = await insertSelect(engine, { into, intoColumns, from, columns, inOrder: this.inOrder });
    await this.temporary.run(insert).catch((error: unknown) => {
      throw explain?.(error) ?? error;
    });
  }
}
