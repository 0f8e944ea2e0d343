import { randomBytes } from 'node:crypto';
import { retry } from '../base/retry.js';
import type { Engine, QuerySettings, Statement } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import type { TableName } from '../sql/quote.js';
import { quoted } from '../sql/quote.js';
import type { Heartbeat } from '../state/heartbeat.js';
import type { Confirm } from '../state/locks.js';
import { dropTables, listTables } from './drop-tables.js';
import { ownerPrefix } from './names.js';
import type { WriteGate } from './write-gate.js';

const DROP_RETRIES = { delayMs: 5000, maxAttempts: 100, isBackground: true };
/** The window makes a view into it skip the retry of an insert, as a view into a datasource does. */
export const UNSORTED = 'MergeTree ORDER BY tuple() SETTINGS non_replicated_deduplication_window = 10000';

export interface TableContext {
  readonly engine: Engine;
  /** Keeps other gateways from sweeping the tables. Work that ends within the hour needs none. */
  readonly heartbeat?: Heartbeat;
  /** Needed where a temporary view may read a datasource. */
  readonly gate?: WriteGate;
}

export interface TemporaryOptions {
  /** For every statement. */
  readonly settings?: QuerySettings;
  readonly signal?: AbortSignal;
  /** Awaited before every statement. */
  readonly confirm?: Confirm;
}

/** The temporary tables and views of one operation: a dry run, a backfill, a job or a search for bad rows. */
export class TemporaryTables {
  private readonly reserved = new Map<string, TableName>();
  private count = 0;

  constructor(
    readonly engine: Engine,
    /** `subject` is the table that it stands for, or else `number`, which is new each time. */
    private readonly nameOf: (role: string, subject: string, number: number) => TableName,
    readonly options: TemporaryOptions = {},
  ) {}

  /** In the state database, for as long as `work` runs. If this gateway dies, `sweepDeadGateways` drops them. */
  static async use<Result>(
    { engine, heartbeat, gate }: TableContext,
    options: TemporaryOptions,
    work: (temporary: TemporaryTables) => Promise<Result>,
  ): Promise<Result> {
    const database = stateDatabase(engine);
    const prefix = `${ownerPrefix(heartbeat?.gateway)}${randomBytes(4).toString('hex')}_`;
    const temporary = new TemporaryTables(
      engine,
      (role, _, number) => ({ database, table: `${prefix}${role}_${number}` }),
      options,
    );
    const drop = (): Promise<unknown> =>
      dropTables(engine, (table) => temporary.has(table), gate?.hold.bind(gate));
    const leave = await heartbeat?.enter();
    try {
      return await work(temporary);
    } finally {
      await drop().catch(() => void retry(drop, DROP_RETRIES).catch(() => {}));
      leave?.();
    }
  }

  /** The name for a table that the caller then creates. */
  reserve(role: string, subject = String(this.count)): TableName {
    const name = this.nameOf(role, subject, this.count++);
    this.reserved.set(name.table, name);
    return name;
  }

  /** An empty table with the definition of another, or with only its columns and the engine Null. */
  async clone(role: string, original: TableName, engine?: 'Null'): Promise<TableName> {
    const clone = this.reserve(role);
    // Without a comment of its own, it would inherit the mark that says "this is a datasource".
    await this.define(
      `CREATE TABLE ${quoted(clone)} AS ${quoted(original)}${engine ? ` ENGINE = ${engine}` : ''} COMMENT 'temporary'`,
    );
    return clone;
  }

  /** `columns` are definitions in SQL. */
  async create(role: string, columns: readonly string[], engine: string): Promise<TableName> {
    const table = this.reserve(role);
    await this.define(`CREATE TABLE ${quoted(table)} (${columns.join(', ')}) ENGINE = ${engine}`);
    return table;
  }

  /** With no target, its results are computed and thrown away. */
  async createView(select: string, target: TableName | undefined): Promise<TableName> {
    const [view, into] = [this.reserve('view'), target ? `TO ${quoted(target)}` : 'ENGINE = Null'];
    await this.define(`CREATE MATERIALIZED VIEW ${quoted(view)} ${into} AS (\n${select}\n)`);
    return view;
  }

  /** It is not cancelled midway: a table that appeared after its statement was given up would miss the clean-up. */
  async define(sql: string): Promise<void> {
    this.options.signal?.throwIfAborted();
    await this.run({ sql, signal: undefined });
  }

  async run(statement: Statement): Promise<void> {
    const { settings, signal, confirm } = this.options;
    await confirm?.();
    await this.engine.command({ signal, ...statement, settings: { ...settings, ...statement.settings } });
  }

  read<Row>(sql: string): Promise<Row[]> {
    return readRows<Row>(this.engine, sql, { signal: this.options.signal });
  }

  /** The caller holds the writers of the tables that the views read. */
  async dropViews(): Promise<void> {
    await this.options.confirm?.();
    const dropped = await dropTables(this.engine, (each) => each.isView === 1 && this.has(each));
    // Only now: a view that failed to go must still be dropped with the rest.
    for (const { table } of dropped) this.reserved.delete(table);
  }

  /** False once another gateway has taken this one for dead, and begun to sweep. */
  async allExist(): Promise<boolean> {
    return (await listTables(this.engine)).filter((table) => this.has(table)).length === this.reserved.size;
  }

  private has({ database, table }: TableName): boolean {
    return this.reserved.get(table)?.database === database;
  }
}
