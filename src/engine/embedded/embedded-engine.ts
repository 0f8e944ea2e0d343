import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { EMBEDDED } from '../capabilities.js';
import type { Engine, Insert, Query, QueryResult, Statement, StorageStatus, Summary } from '../engine.js';
import { diskFull, unavailable } from '../engine-error.js';
import { checkStatement, commandSettings, firstKeyword } from '../statement-text.js';
import { keepingDefinition } from './disk/cut-files.js';
import type { DataFolder } from './disk/data-folder.js';
import { clearScratch, prepareDataFolder } from './disk/data-folder.js';
import { DetachedParts } from './disk/detached-parts.js';
import { DiskSpace } from './disk/disk-space.js';
import type { Intent } from './disk/insert-journal.js';
import { InsertJournal } from './disk/insert-journal.js';
import type { Pool } from './pool.js';
import type { Success } from './protocol.js';
import { type Slot, StatementRunner } from './statement-runner.js';
import { Supervisor } from './supervisor.js';

export interface EmbeddedOptions {
  readonly dataDir: string;
  readonly database?: string;
  /** How many queries run at once. More wait their turn. */
  readonly readers?: number;
  readonly memoryBytes?: number;
  /** Below this much free space, rows are refused. By default it follows the size of the disk. */
  readonly floorBytes?: number;
  /** Whether a write is on the disk before it succeeds. It is by default. */
  readonly syncs?: boolean;
  readonly log?: Logger;
}

/** Commands and inserts have this many sessions each, so that long jobs cannot hold up ingestion. */
const WRITERS = 4;
/** Sessions for internal queries, so that these neither wait for endpoints nor undo their settings. */
const INTERNAL_READERS = 4;
/** The commands that add to the data. Any other may run below the floor of free space. */
const GROWING = new Set(['INSERT', 'BACKUP', 'RESTORE']);
/** The commands that hold no rows. They are synced with the next write, which records what they were for. */
const UNSYNCED = new Set(['CREATE', 'DROP', 'KILL', 'SYSTEM']);
/** After one of these, the repeat of an insert may reach a table that does not know its token. */
const MOVES_TOKENS = /^(?:EXCHANGE|CREATE MATERIALIZED|ALTER TABLE \S+ (?:ATTACH|REPLACE) PARTITION) /;

/** Resolves once ClickHouse runs on the folder. The database is created if it is missing. */
export async function startEmbeddedEngine(options: EmbeddedOptions): Promise<Engine> {
  const { dataDir, database = 'pipegate', readers = 8, syncs = true, log } = options;
  if (database === 'default') {
    throw new Error(
      'The embedded engine cannot use the database "default", where file paths are tables. Choose another name.',
    );
  }
  await mkdir(dataDir, { recursive: true, mode: 0o700 });
  const disk = new DiskSpace(dataDir, options.floorBytes, log);
  const isNew = !existsSync(join(dataDir, 'clickhouse', 'metadata'));
  if (!disk.makeRoom() && isNew) throw diskFull(disk.status());
  const folder = await prepareDataFolder(dataDir, options.memoryBytes);
  const sessions = readers + INTERNAL_READERS + 2 * WRITERS + 1;
  const supervisor = new Supervisor({ ...folder, database, sessions }, disk, log);
  await supervisor.start();
  const engine = new EmbeddedEngine({ database, readers, syncs, folder, disk, supervisor, log });
  try {
    await clearScratch(folder);
    await engine.open();
  } catch (error) {
    await engine.close();
    throw error;
  }
  return engine;
}

interface Parts extends Required<Pick<EmbeddedOptions, 'database' | 'readers' | 'syncs'>> {
  readonly folder: DataFolder;
  readonly disk: DiskSpace;
  readonly supervisor: Supervisor;
  readonly log: Logger | undefined;
}

class EmbeddedEngine implements Engine {
  readonly kind = 'embedded';
  readonly capabilities = EMBEDDED;
  readonly database: string;
  readonly scratch: string;
  private readonly journal: InsertJournal;
  private readonly detachedParts: DetachedParts;
  private readonly runner: StatementRunner;
  private readonly readers: Pool<Slot>;
  private readonly internalReaders: Pool<Slot>;
  private readonly commands: Pool<Slot>;
  private readonly inserts: Pool<Slot>;

  constructor(private readonly parts: Parts) {
    this.database = parts.database;
    this.scratch = parts.folder.scratch;
    this.runner = new StatementRunner({ ...parts, scratch: this.scratch });
    this.readers = this.runner.pool(parts.readers, true);
    this.internalReaders = this.runner.pool(INTERNAL_READERS, true);
    this.commands = this.runner.pool(WRITERS, false);
    this.inserts = this.runner.pool(WRITERS, false);
    const repeat = async (intent: Intent): Promise<void> => {
      this.requireReserve(2 * (intent.bytes ?? 0));
      await this.runInsert(intent);
    };
    this.journal = new InsertJournal(this.scratch, repeat, parts.log);
    this.detachedParts = new DetachedParts((sql) => this.runner.askControl(sql), parts.log);
  }

  async open(): Promise<void> {
    await this.journal.open();
    // A session creates the database as it opens, and this checks the file.
    await this.commands.use(undefined, (slot) =>
      this.runner.run(slot, { sql: 'SELECT 1', format: 'Null' }, { finish: 'check' }),
    );
    await this.detachedParts.count();
    this.parts.supervisor.onRestart = () => void this.detachedParts.count(0);
    await this.parts.disk.watch();
  }

  query(query: Query): Promise<QueryResult> {
    // A stopped query fails at once, though it holds its session until ClickHouse has ended it.
    return new Promise((resolve, reject) => {
      checkStatement(query.sql, 'read');
      const pool = query.limits ? this.readers : this.internalReaders;
      pool.use(query.signal, (slot) => this.runner.read(slot, query, reject)).then(resolve, reject);
    });
  }

  async command(statement: Statement): Promise<Summary> {
    checkStatement(statement.sql, 'write');
    const keyword = firstKeyword(statement.sql);
    const grows = GROWING.has(keyword);
    if (!(await this.journal.finish()) && MOVES_TOKENS.test(statement.sql))
      throw unavailable('an insert that was cut short is not finished yet');
    if (grows) this.parts.disk.requireRoom();
    else if (keyword === 'CREATE' || keyword === 'ALTER' || keyword === 'TRUNCATE') this.requireReserve();
    const query = { ...statement, settings: commandSettings(statement), format: 'Null' };
    const finish = this.parts.syncs && !UNSYNCED.has(keyword) ? 'sync' : 'check';
    const reply = await this.commands.use(statement.signal, async (slot) => {
      const child = await this.parts.supervisor.process();
      const run = (): Promise<Success> => this.runner.run(slot, query, { finish, grows, child });
      return keyword === 'ALTER' ? keepingDefinition(this.parts.folder, statement.sql, run) : run();
    });
    return { rowsRead: reply.rowsRead, bytesRead: reply.bytesRead, elapsedSeconds: reply.elapsedSeconds };
  }

  async insert(insert: Insert): Promise<void> {
    if (insert.rows.length === 0) return;
    await this.journal.finish();
    if (insert.usesReserve) this.requireReserve();
    // Once in the journal, and at most once more as a part.
    else this.parts.disk.requireRoom(2 * insert.rows.length);
    await this.journal.insert(insert, (intent) => this.runInsert(intent, insert.isExpendable));
  }

  async storage(): Promise<StorageStatus> {
    return { ...this.parts.disk.status(), detachedParts: await this.detachedParts.count() };
  }

  ping(): Promise<boolean> {
    return this.runner.runControl('SELECT 1');
  }

  async close(): Promise<void> {
    this.journal.close();
    await this.parts.disk.close();
    await this.parts.supervisor.close();
    this.runner.close();
  }

  private requireReserve(bytes = 0): void {
    const { disk } = this.parts;
    if (!disk.makeRoom() || disk.status().freeBytes < bytes) throw diskFull(disk.status());
  }

  private async runInsert({ sql, settings }: Intent, isExpendable = false): Promise<void> {
    const guarded = this.parts.syncs ? 'sync' : 'check';
    const finish = isExpendable ? undefined : guarded;
    await this.inserts.use(undefined, (slot) =>
      this.runner.run(slot, { sql, settings, format: 'Null' }, { finish }),
    );
  }
}
