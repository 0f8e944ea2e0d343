import { GatewayError } from '../../base/error.js';
import { linkStatements } from '../../deploy/link-parts.js';
import { isMergeTree } from '../../deploy/schema/catalogue.js';
import type { ViewDefinition } from '../../deploy/schema/view-definition.js';
import type { Engine, Settings, Statement, Summary } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { identifier, literal, tableName } from '../../sql/quote.js';
import { replaceTables } from '../../sql/replace-tables.js';
import { findTableReferences } from '../../sql/table-references.js';
import type { LiveTables } from '../../tables/live-tables.js';
import { quoted, type Staging, type StagingTable } from '../../tables/temporary-tables.js';

export const INSERT_SETTINGS: Settings = {
  max_partitions_per_insert_block: 0,
  insert_allow_materialized_columns: 1,
};
/** Where the later of two rows wins, as in a ReplacingMergeTree, they must keep their order. */
const IN_ORDER: Settings = { max_threads: 1, max_insert_threads: 1 };

/** The rows of a table at one moment, and those inserted since. */
export interface Snapshot {
  readonly earlier: StagingTable;
  readonly later: StagingTable;
}

/** Rows to copy between two tables that have the columns of the live `table`. `where` may use that name. */
export interface Pouring {
  readonly table: string;
  readonly from: StagingTable;
  readonly to: StagingTable;
  readonly where?: string;
}

export interface DraftOptions {
  readonly engine: Engine;
  readonly staging: Staging;
  readonly live: LiveTables;
  /** For statements that define a table or view. */
  readonly definitionSettings: Settings;
  readonly signal: AbortSignal | undefined;
}

/** Twins of live tables and views, in which new rows are worked out where no reader sees them. */
export class Draft {
  readonly live: LiveTables;
  private readonly twins = new Map<string, StagingTable>();

  constructor(private readonly options: DraftOptions) {
    this.live = options.live;
  }

  /** Gives each table an empty twin. */
  async addTwins(tables: readonly string[]): Promise<void> {
    for (const table of tables) this.twins.set(table, await this.createLike(table));
  }

  twin(table: string): StagingTable {
    const twin = this.twins.get(table);
    if (!twin) throw new Error(`"${table}" has no twin`);
    return twin;
  }

  /** An empty table with the definition of a live one. */
  async createLike(table: string): Promise<StagingTable> {
    const created = this.options.staging.reserve();
    // Without a comment of its own, it would inherit the mark that says "this is a datasource".
    await this.define(`CREATE TABLE ${quoted(created)} AS ${this.place(table)} COMMENT 'staging'`);
    return created;
  }

  /** An empty table with just the columns of a live one. A `Null` one only passes rows on to its views. */
  async createBare(table: string, engine: 'Null' | 'MergeTree ORDER BY tuple()'): Promise<StagingTable> {
    const created = this.options.staging.reserve();
    const columns = (await this.columns(table)).map(({ name, rest }) => `${identifier(name)} ${rest}`);
    await this.define(`CREATE TABLE ${quoted(created)} (${columns.join(', ')}) ENGINE = ${engine}`);
    return created;
  }

  /** A view from `source` to the twin of its target. It reads the twins of the `joined` tables, and the rest live. */
  async addView(
    view: ViewDefinition,
    source: StagingTable,
    {
      joined = [],
      target = this.twin(view.target),
    }: { joined?: readonly string[]; target?: StagingTable } = {},
  ): Promise<void> {
    const sql = replaceTables(view.sql, findTableReferences(view.sql).tables, ({ database, name }) => {
      const isSource = database === view.source.database && name === view.source.table;
      const isJoined = database === this.options.engine.database && joined.includes(name);
      if (!isSource && !isJoined) return undefined;
      return { kind: 'renamed table', sql: quoted(isSource ? source : this.twin(name)) };
    });
    await this.createView(target, sql);
  }

  /** The caller keeps writers out of the table meanwhile. It is quick: parts are linked, not copied. */
  async snapshot(table: string): Promise<Snapshot> {
    const earlier = await this.link(table);
    const later = await this.createLike(table);
    await this.createView(later, `SELECT ${await this.columnsOf(table)} FROM ${this.place(table)}`);
    return { earlier, later };
  }

  /** A table with the rows that a live one has now. */
  async link(table: string): Promise<StagingTable> {
    const { engine } = this.live.get(table);
    if (!isMergeTree(engine))
      throw new GatewayError(
        'wrong_resource_type',
        `"${table}" is a ${engine} table, and this needs one of the MergeTree family`,
      );
    const linked = await this.createLike(table);
    for (const sql of await this.linkStatements(this.place(table), quoted(linked))) await this.run(sql);
    return linked;
  }

  linkStatements(from: string, to: string): Promise<string[]> {
    return linkStatements(this.options.engine, from, to);
  }

  get isReplicated(): boolean {
    return this.options.engine.isReplicated ?? false;
  }

  async pour({ table, from, to, where = '1' }: Pouring): Promise<void> {
    const columns = await this.columnsOf(table);
    await this.run(
      `INSERT INTO ${quoted(to)} (${columns}) SELECT ${columns} FROM ${quoted(from)} AS ${identifier(table)} WHERE ${where}`,
      { settings: IN_ORDER },
    );
  }

  /** As `pour`, a partition at a time. `onProgress` is given the share that is done. */
  async pourGradually(pouring: Pouring, onProgress?: (share: number) => void): Promise<void> {
    const { table, from, where = '1' } = pouring;
    const partitions = await this.partitionsOf(table, from);
    for (const [index, partition] of partitions.entries()) {
      await this.pour({ ...pouring, where: `_partition_id = ${literal(partition)} AND ${where}` });
      onProgress?.((index + 1) / partitions.length);
    }
  }

  async partitionsOf(table: string, rows: StagingTable, where = '1'): Promise<string[]> {
    const partitions = await this.read<{ id: string }>(
      `SELECT arrayJoin(arraySort(ids)) AS id FROM (
         SELECT groupUniqArray(_partition_id) AS ids FROM ${quoted(rows)} AS ${identifier(table)} WHERE ${where}
       )`,
    );
    return partitions.map(({ id }) => id);
  }

  run(sql: string, { settings, secrets }: Pick<Statement, 'settings' | 'secrets'> = {}): Promise<Summary> {
    const { engine, signal } = this.options;
    return engine.command({ sql, secrets, signal, settings: { ...INSERT_SETTINGS, ...settings } });
  }

  read<Row>(sql: string, secrets?: Statement['secrets']): Promise<Row[]> {
    return readRows<Row>(this.options.engine, sql, { secrets, signal: this.options.signal });
  }

  place(table: string): string {
    return tableName(this.options.engine.database, table);
  }

  /** `rest` is the type and any default. MATERIALIZED ones are among them, so that a kept row keeps its `now()`. */
  columns(table: string): Promise<{ name: string; rest: string }[]> {
    return this.read(
      `SELECT name, concat(type, ' ', default_kind, ' ', default_expression) AS rest FROM system.columns
       WHERE database = ${literal(this.options.engine.database)} AND table = ${literal(table)}
       AND default_kind NOT IN ('ALIAS', 'EPHEMERAL') ORDER BY position`,
    );
  }

  private async columnsOf(table: string): Promise<string> {
    return (await this.columns(table)).map(({ name }) => identifier(name)).join(', ');
  }

  private async createView(target: StagingTable, sql: string): Promise<void> {
    const view = quoted(this.options.staging.reserve());
    await this.define(`CREATE MATERIALIZED VIEW ${view} TO ${quoted(target)} AS (\n${sql}\n)`);
  }

  /** With no signal: a table that appeared after its statement was given up would miss the clean-up. */
  private async define(sql: string): Promise<void> {
    this.options.signal?.throwIfAborted();
    await this.options.engine.command({ sql, settings: this.options.definitionSettings });
  }
}
