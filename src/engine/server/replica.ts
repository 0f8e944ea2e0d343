import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { describeError, GatewayError } from '../../base/error.js';
import { identifier, literal, tableName } from '../../sql/quote.js';
import { REPLICATED } from '../capabilities.js';
import type { Engine, Insert, Query, QueryResult, QuerySettings, Statement, Summary } from '../engine.js';
import { cancelled, EngineError, hasException, hasFailure, unavailable } from '../engine-error.js';
import { readRows } from '../read-rows.js';
import { ensureState, stateDatabase } from '../state.js';
import { type Replication, replicate, sharesRows } from './replicate.js';

const JOIN_WAIT_MS = 5000;
const MAX_CONCURRENT_SYNCS = 8;
const REJOIN_INTERVAL_MS = 10_000;
/** A replica that is down applies the change when it is back, and is not waited for. */
const DDL_SETTINGS: QuerySettings = { distributed_ddl_output_mode: 'throw_only_active' };
const MOVES_ROWS = /^\s*(INSERT|ALTER)\s/i;
const DDL = /^\s*(CREATE|ALTER|DROP|RENAME|EXCHANGE|TRUNCATE|DELETE)\s/i;

/** One server among several that hold the same tables. It takes no call until it has our databases. */
export class Replica implements Engine {
  readonly kind = 'server';
  readonly capabilities = REPLICATED;
  readonly database: string;
  private joining: Promise<void> | undefined;
  private hasJoined = false;
  private needsInitialSync = false;
  private isBehind = false;
  private readonly replicatedTables = new Set<string>();
  // A server that is not in use must have the databases too, or it would hold no copy of the rows.
  private readonly timer = setInterval(() => this.join(), REJOIN_INTERVAL_MS).unref();

  constructor(
    private readonly server: Engine,
    readonly origin: string,
    private readonly replication: Replication,
    private readonly log: Logger | undefined,
  ) {
    this.database = server.database;
    this.join();
  }

  async query(query: Query): Promise<QueryResult> {
    if (!this.hasJoined) await this.joined();
    return this.server.query(query);
  }

  async command(statement: Statement): Promise<Summary> {
    await this.joined();
    // It may copy rows from table to table, and must see all that the previous server was given.
    if (this.isBehind && MOVES_ROWS.test(statement.sql)) await this.catchUpWithAll().catch(rethrowAsUnsent);
    return this.run(statement);
  }

  async insert(insert: Insert, signal?: AbortSignal): Promise<void> {
    await this.joined();
    await this.checkReplicated(insert).catch(rethrowAsUnsent);
    if (signal?.aborted) throw cancelled();
    return this.server.insert(insert);
  }

  /** This server takes over from another, whose latest rows may still be on their way. */
  markBehind(): void {
    this.isBehind = true;
  }

  async catchUp(filter: (table: string) => boolean): Promise<void> {
    const databases = (await this.listDatabases()).filter(({ engine }) => engine === 'Replicated');
    await this.sync(databases.map(({ name }) => `DATABASE REPLICA ${identifier(name)}`));
    const tables = await readRows<{ database: string; name: string }>(
      this.server,
      `SELECT database, name FROM system.tables
       WHERE database IN ${this.databaseList()} AND match(engine, '^(Replicated|Shared)')`,
    );
    const wanted = tables.filter(({ name }) => filter(name));
    await this.sync(wanted.map(({ database, name }) => `REPLICA ${tableName(database, name)} LIGHTWEIGHT`));
  }

  async ping(): Promise<boolean> {
    if (!(await this.server.ping())) return false;
    return this.joined().then(
      () => true,
      () => false,
    );
  }

  close(): Promise<void> {
    clearInterval(this.timer);
    return this.server.close();
  }

  private async catchUpWithAll(): Promise<void> {
    await this.catchUp(() => true);
    this.isBehind = false;
  }

  private async sync(subjects: readonly string[]): Promise<void> {
    const syncOne = (subject: string): Promise<unknown> =>
      this.server.command({ sql: `SYSTEM SYNC ${subject}` }).catch((error: unknown) => {
        // A staging table may have gone since it was listed.
        if (!hasException(error, 'UNKNOWN_TABLE', 'TABLE_IS_DROPPED')) throw error;
      });
    for (let start = 0; start < subjects.length; start += MAX_CONCURRENT_SYNCS)
      await Promise.all(subjects.slice(start, start + MAX_CONCURRENT_SYNCS).map(syncOne));
  }

  private run(statement: Statement): Promise<Summary> {
    const sql = replicate(statement.sql, this.replication);
    const settings = { ...(DDL.test(sql) && DDL_SETTINGS), ...statement.settings };
    return this.server.command({ ...statement, sql, settings }).catch(explainPlainDatabase);
  }

  private async joined(): Promise<void> {
    if (this.hasJoined) return;
    await Promise.race([this.join(), sleep(JOIN_WAIT_MS, undefined, { ref: false })]).catch(rethrowAsUnsent);
    if (!this.hasJoined) throw unavailable(`${this.origin} is not ready`);
  }

  private join(): Promise<void> {
    if (this.joining) return this.joining;
    const joining = this.createDatabases().then(() => {
      this.hasJoined = true;
    });
    joining
      .catch((error: unknown) => {
        if (error instanceof EngineError && error.status === 503) return;
        this.log?.warn({ server: this.origin, error }, 'A server cannot be a replica');
      })
      .finally(() => {
        this.joining = undefined;
      });
    this.joining = joining;
    return joining;
  }

  /** ClickHouse then brings the tables and their rows from the other replicas. */
  private async createDatabases(): Promise<void> {
    const found = new Map((await this.listDatabases()).map(({ name, engine }) => [name, engine]));
    const state = stateDatabase(this);
    const stateEngine = found.get(state);
    if (stateEngine && !sharesRows(stateEngine))
      throw this.notReplicated(`the database "${state}"`, stateEngine);
    try {
      if (!found.has(this.database)) await this.createDatabase();
      if (!stateEngine) await ensureState(this.server, (statement) => this.createDatabase(statement));
    } catch (error) {
      // A user who may only SELECT reads tables that someone else replicates.
      if (!hasException(error, 'READONLY', 'ACCESS_DENIED')) throw error;
    }
    if (this.needsInitialSync) await this.catchUpWithAll();
    this.needsInitialSync = false;
  }

  private async createDatabase(
    statement: Statement = { sql: `CREATE DATABASE IF NOT EXISTS ${identifier(this.database)}` },
  ): Promise<void> {
    await this.run(statement);
    this.needsInitialSync = true;
    this.hasJoined = false;
  }

  private async checkReplicated({ database, table }: Insert): Promise<void> {
    const name = tableName(database, table);
    if (this.replicatedTables.has(name)) return;
    const [found] = await readRows<{ engine: string }>(
      this.server,
      `SELECT engine FROM system.tables WHERE database = ${literal(database)} AND name = ${literal(table)}`,
    );
    if (found && !sharesRows(found.engine)) throw this.notReplicated(`the table "${table}"`, found.engine);
    if (found) this.replicatedTables.add(name);
  }

  private listDatabases(): Promise<{ name: string; engine: string }[]> {
    return readRows(
      this.server,
      `SELECT name, engine FROM system.databases WHERE name IN ${this.databaseList()}`,
    );
  }

  private databaseList(): string {
    return `(${literal(this.database)}, ${literal(stateDatabase(this))})`;
  }

  private notReplicated(subject: string, engine: string): GatewayError {
    const message = `PIPEGATE_REPLICATION is set, but ${subject} is not replicated`;
    return new GatewayError('misconfigured', message, {
      adminMessage: `${message}: on ${this.origin} its engine is ${engine}. See "Moving to replicas" in docs/operations.md.`,
    });
  }
}

/** Only a Replicated database gives a table its Keeper path, and ClickHouse's error does not say so. */
function explainPlainDatabase(error: unknown): never {
  if (!(error instanceof EngineError && error.exception?.text.includes("Macro 'uuid'"))) throw error;
  throw new EngineError(
    'failed',
    'PIPEGATE_REPLICATION is set, but the database is not a Replicated one. Name a new one in CLICKHOUSE_DATABASE.',
  );
}

/** Only a preparatory step was interrupted. The caller's statement was not sent, so it is safe to retry. */
function rethrowAsUnsent(error: unknown): never {
  throw hasFailure(error, 'interrupted') ? unavailable(describeError(error)) : error;
}
