import type { Logger } from 'pino';
import { describeError } from '../../base/error.js';
import { identifier, literal } from '../../sql/quote.js';
import { EMBEDDED } from '../capabilities.js';
import type { Engine, Insert, Query, QueryResult, Statement, Summary } from '../engine.js';
import { cancelled, EngineError, tooLarge, unavailable } from '../engine-error.js';
import { exceptionError } from '../exception.js';
import { limitSettings } from '../pinned-settings.js';
import { statisticsAtEnd } from '../result-body.js';
import { checkStatement, commandSettings, firstKeyword } from '../statement-text.js';
import { clearScratch, prepareDataFolder } from './data-folder.js';
import { InsertJournal } from './insert-journal.js';
import { Pool } from './pool.js';
import { prepareStatement } from './prepare-statement.js';
import type { Reply, Success } from './protocol.js';
import { ResultFile } from './result-file.js';
import { Supervisor } from './supervisor.js';
import { Watchdog } from './watchdog.js';

export interface EmbeddedOptions {
  readonly dataDir: string;
  readonly database?: string;
  /** How many queries run at once. More wait their turn. */
  readonly readers?: number;
  readonly log?: Logger;
}

/** Commands and inserts have this many sessions each, so that long jobs cannot hold up ingestion. */
const WRITERS = 4;
/** Sessions for internal queries, so that these neither wait for endpoints nor undo their settings. */
const INTERNAL_READERS = 4;
/** The statements whose output can be of any size. */
const SELECTS = new Set(['SELECT', 'WITH', 'FROM', '(']);

/** Resolves once ClickHouse runs on the folder. The database is created if it is missing. */
export async function startEmbeddedEngine(options: EmbeddedOptions): Promise<Engine> {
  const { dataDir, database = 'pipegate', readers = 8, log } = options;
  if (database === 'default') {
    throw new Error(
      'The embedded engine cannot use the database "default", where file paths are tables. Choose another name.',
    );
  }
  const folder = await prepareDataFolder(dataDir);
  const sessions = readers + INTERNAL_READERS + 2 * WRITERS + 1;
  const supervisor = new Supervisor({ ...folder, database, sessions }, log);
  await supervisor.start();
  const engine = new EmbeddedEngine(database, readers, folder.scratch, supervisor, log);
  try {
    await engine.journal.replay();
    await clearScratch(folder);
    await engine.command({ sql: `CREATE DATABASE IF NOT EXISTS ${identifier(database)}` });
  } catch (error) {
    await engine.close();
    throw error;
  }
  return engine;
}

interface Slot {
  readonly session: number;
  readonly readonly: boolean;
  readonly file: ResultFile;
}

class EmbeddedEngine implements Engine {
  readonly kind = 'embedded';
  readonly capabilities = EMBEDDED;
  readonly journal: InsertJournal;
  private readonly slots: Slot[] = [];
  private readonly readers: Pool<Slot>;
  private readonly internalReaders: Pool<Slot>;
  private readonly commands: Pool<Slot>;
  private readonly inserts: Pool<Slot>;
  /** For KILL and ping, which must not wait for a free session. */
  private readonly control: Pool<Slot>;
  private statementCount = 0;

  constructor(
    readonly database: string,
    readers: number,
    readonly scratch: string,
    private readonly supervisor: Supervisor,
    private readonly log: Logger | undefined,
  ) {
    this.readers = this.pool(readers, true);
    this.internalReaders = this.pool(INTERNAL_READERS, true);
    this.commands = this.pool(WRITERS, false);
    this.inserts = this.pool(WRITERS, false);
    this.control = this.pool(1, false);
    this.journal = new InsertJournal(
      scratch,
      (intent) => this.inserts.use(undefined, (slot) => this.run(slot, { ...intent, format: 'Null' })),
      log,
    );
  }

  query(query: Query): Promise<QueryResult> {
    // A stopped query fails at once, though it holds its session until ClickHouse has ended it.
    return new Promise((resolve, reject) => {
      checkStatement(query.sql, 'read');
      const pool = query.limits ? this.readers : this.internalReaders;
      pool.use(query.signal, (slot) => this.read(slot, query, reject)).then(resolve, reject);
    });
  }

  async command(statement: Statement): Promise<Summary> {
    checkStatement(statement.sql, 'write');
    const query = { ...statement, settings: commandSettings(statement), format: 'Null' };
    const reply = await this.commands.use(statement.signal, (slot) => this.run(slot, query));
    return { rowsRead: reply.rowsRead, bytesRead: reply.bytesRead, elapsedSeconds: reply.elapsedSeconds };
  }

  async insert(insert: Insert): Promise<void> {
    if (insert.rows.length > 0) await this.journal.insert(insert);
  }

  ping(): Promise<boolean> {
    return this.runControl('SELECT 1');
  }

  async close(): Promise<void> {
    this.journal.close();
    await this.supervisor.close();
    for (const { file } of this.slots) file.discard();
  }

  private pool(size: number, readonly: boolean): Pool<Slot> {
    const slots = Array.from({ length: size }, (_, index) => ({
      session: this.slots.length + index,
      readonly,
      file: new ResultFile(this.scratch),
    }));
    this.slots.push(...slots);
    return new Pool(slots);
  }

  private async read(slot: Slot, query: Query, onStop: (reason: EngineError) => void): Promise<QueryResult> {
    const { file } = slot;
    const { format, limits } = query;
    try {
      const toFile = SELECTS.has(firstKeyword(query.sql));
      const suffix = toFile
        ? `\nINTO OUTFILE ${literal(file.name())} APPEND FORMAT ${identifier(format)}`
        : '';
      const { output, rowsRead, bytesRead, elapsedSeconds } = await this.run(slot, query, suffix, onStop);
      const inline = Buffer.from(output, 'base64');
      const length = toFile ? file.length() : inline.length;
      if (limits && length > limits.resultBytes) throw tooLarge(limits);
      const { body, end } = toFile ? file.take(length) : { body: inline, end: inline };
      return { body, rowsRead, bytesRead, elapsedSeconds, ...statisticsAtEnd(format, end) };
    } catch (error) {
      file.discard();
      throw error instanceof EngineError ? error : unavailable(describeError(error));
    }
  }

  /** Settles only when the session is free again. */
  private async run(
    slot: Slot,
    query: Query,
    suffix = '',
    onStop?: (reason: EngineError) => void,
  ): Promise<Success> {
    const { signal, limits, format } = query;
    const { sql, parameters } = prepareStatement(query);
    const settings = { ...query.settings, ...limitSettings(limits), ...parameters };
    const child = await this.supervisor.process();
    if (signal?.aborted) throw cancelled();
    // chdb lets us choose no query id, so KILL finds the statement by its first characters.
    const marker = `/* ${++this.statementCount} */ `;
    const watchdog = new Watchdog({
      signal,
      limits,
      resultBytes: () => slot.file.length(),
      onStop,
      kill: () => this.runControl(`KILL QUERY WHERE startsWith(query, ${literal(marker)}) ASYNC`),
      restartEngine: () => {
        this.log?.error(
          { id: query.id },
          'A query ignored its time limit, so the embedded engine is being ended',
        );
        child.kill();
      },
    });
    try {
      const { session, readonly } = slot;
      const reply = await child.run({ session, readonly, sql: marker + sql + suffix, format, settings });
      // A write that finished before the KILL arrived has happened, and its caller must know.
      if (watchdog.reason && (readonly || 'exception' in reply)) throw watchdog.reason;
      if ('exception' in reply) throw exceptionError(reply.exception.replace(suffix, ''), query);
      return reply;
    } finally {
      watchdog.end();
    }
  }

  private async runControl(sql: string): Promise<boolean> {
    const send = async ({ session, readonly }: Slot): Promise<Reply | undefined> =>
      this.supervisor.current?.run({ session, readonly, sql, format: 'Null', settings: {} });
    const reply = await this.control.use(undefined, send).catch(() => undefined);
    return reply !== undefined && !('exception' in reply);
  }
}
