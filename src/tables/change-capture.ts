import { randomUUID } from 'node:crypto';
import { linkStatements } from '../deploy/link-parts.js';
import { rowsOf } from '../deploy/plan/forward-query.js';
import type { RebuildSource } from '../deploy/plan/plan-rebuild.js';
import type { TypedColumn } from '../deploy/schema/catalogue.js';
import { columnSql, engineSql } from '../deploy/schema/table-definition.js';
import { readShape } from '../deploy/schema/table-shape.js';
import type { Engine, Settings } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { withoutReplication } from '../sql/engine-clauses.js';
import { identifier, tableName } from '../sql/quote.js';
import { workName } from './swap.js';

/** The engines whose parts another table can share by hard links. A copy of a replicated one needs its own path. */
const LINKABLE = /^(?!Replicated|Shared)\w*MergeTree\b/;
const PATH_BY_UUID = /^\w*MergeTree\('[^']*\{uuid\}/;
/** With no column that marks deletions, FINAL drops only rows that a merge would. */
const PLAIN_REPLACING = /^ReplacingMergeTree(\([^,)]*\))? /;

export type Run = (sql: string, settings?: Settings) => Promise<void>;

/**
 * Gives each row of a table that is being written exactly once: old rows from a snapshot, and later ones from a
 * buffer that a view fills. The view only copies, so no fault of the new definitions can fail an insert, and
 * new rows reach the successor after the old ones, which decides in a ReplacingMergeTree.
 */
export class SourceTap {
  /** The name of the table that its rows go to. */
  readonly outlet: string;
  private readonly real: string;
  private columns: readonly TypedColumn[] = [];
  private tableEngine = '';

  constructor(
    private readonly engine: Engine,
    private readonly run: Run,
    readonly source: RebuildSource,
    private readonly number: number,
  ) {
    this.real = tableName(source.place.database, source.place.table);
    this.outlet = workName('next', source.isRebuilt ? source.place.table : number);
  }

  async createTables(): Promise<void> {
    const { place, definition, isRebuilt } = this.source;
    const shape = await readShape(this.engine, place.database, place.table);
    this.columns = shape.columns;
    this.tableEngine = shape.engine;
    const columns = this.columns.map(({ name, type }) => `${identifier(name)} ${type}`).join(', ');
    const unsorted = `(${columns}) ${engineSql({ name: 'MergeTree', arguments: [], options: new Map() }, [])}`;
    for (const role of ['new', 'batch'] as const)
      await this.run(`CREATE TABLE ${this.place(role)} ${unsorted}`);
    const snapshot = this.place('snapshot');
    await this.run(`CREATE TABLE ${snapshot} ${this.isLinkable() ? `AS ${this.real}` : unsorted}`);
    await this.run(`ALTER TABLE ${snapshot} MODIFY SETTING max_bytes_to_merge_at_max_space_in_pool = 0`);
    if (isRebuilt) return;
    const passed = definition?.columns.map(columnSql).join(', ') ?? columns;
    await this.run(`CREATE TABLE ${tableName(this.engine.database, this.outlet)} (${passed}) ENGINE = Null`);
  }

  /** Nothing may write to the source meanwhile. */
  async open(): Promise<void> {
    const rows = rowsOf(this.real, this.columns);
    if (this.isLinkable())
      for (const sql of await linkStatements(this.engine, this.real, this.place('snapshot')))
        await this.run(sql);
    else await this.run(`INSERT INTO ${this.place('snapshot')} ${rows}`, freshInsert());
    await this.run(`CREATE MATERIALIZED VIEW ${this.place('tap')} TO ${this.place('new')} AS ${rows}`);
  }

  async countNewRows(): Promise<number> {
    const [row] = await readRows<{ rows: number }>(
      this.engine,
      `SELECT count() AS rows FROM ${this.place('new')}`,
    );
    return row?.rows ?? 0;
  }

  /** Empties the buffer into the batch. Nothing may write to the source meanwhile. */
  async cutBatch(): Promise<void> {
    await this.run(`TRUNCATE TABLE ${this.place('batch')}`);
    await this.run(`ALTER TABLE ${this.place('new')} MOVE PARTITION tuple() TO TABLE ${this.place('batch')}`);
  }

  /** `inOrder` reads with one thread, so that rows keep the order in which they came. */
  async send(role: 'snapshot' | 'batch' | 'new', inOrder: boolean): Promise<void> {
    const { place, definition, forwardQuery } = this.source;
    const final =
      role === 'snapshot' && PLAIN_REPLACING.test(withoutReplication(this.tableEngine)) ? ' FINAL' : '';
    const rows = `(${rowsOf(this.place(role) + final, this.columns)}) AS ${identifier(place.table)}`;
    const forwarded = forwardQuery?.results ?? [];
    const untouched = this.columns.map(({ name }) => name).filter((name) => !forwarded.includes(name));
    const select = forwardQuery
      ? `(${[forwardQuery.sql, ...untouched.map(identifier)].join(', ')} FROM ${rows})`
      : rows;
    const names = [...new Set([...forwarded, ...untouched])]
      .filter((name) => definition?.columns.some((column) => column.name === name) ?? true)
      .map(identifier)
      .join(', ');
    await this.run(
      `INSERT INTO ${tableName(this.engine.database, this.outlet)} (${names}) SELECT ${names} FROM ${select}`,
      {
        ...freshInsert(),
        do_not_merge_across_partitions_select_final: 1,
        ...(inOrder && { max_threads: 1, max_insert_threads: 1 }),
      },
    );
  }

  private isLinkable(): boolean {
    return (
      (this.engine.isReplicated && PATH_BY_UUID.test(this.tableEngine)) || LINKABLE.test(this.tableEngine)
    );
  }

  private place(role: 'snapshot' | 'tap' | 'new' | 'batch'): string {
    return tableName(this.engine.database, workName(role, this.number));
  }
}

/** Without a token of its own, a block that equals an earlier one would be dropped as a retry. */
function freshInsert(): Settings {
  return {
    insert_deduplication_token: randomUUID(),
    insert_allow_materialized_columns: 1,
    max_partitions_per_insert_block: 0,
  };
}
