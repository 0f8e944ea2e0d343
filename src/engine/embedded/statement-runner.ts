import type { Logger } from 'pino';
import { describeError } from '../../base/error.js';
import { identifier, literal } from '../../sql/quote.js';
import type { Query, QueryResult } from '../engine.js';
import { cancelled, diskFull, EngineError, tooLarge, unavailable } from '../engine-error.js';
import { exceptionError } from '../exception.js';
import { limitSettings } from '../pinned-settings.js';
import { statisticsAtEnd } from '../result-body.js';
import { firstKeyword } from '../statement-text.js';
import type { DiskSpace } from './disk/disk-space.js';
import { ResultFile } from './disk/result-file.js';
import type { EngineProcess } from './engine-process.js';
import { Pool } from './pool.js';
import { prepareStatement } from './prepare-statement.js';
import type { ChildRequest, Reply, Success } from './protocol.js';
import type { Supervisor } from './supervisor.js';
import { Watchdog } from './watchdog.js';

/** The statements whose output can be of any size. */
const SELECTS = new Set(['SELECT', 'WITH', 'FROM', '(']);
/** A query that ran this long may have sorted or grouped through temporary files. */
const SPILL_SECONDS = 0.05;

export interface Slot {
  readonly session: number;
  readonly readonly: boolean;
  readonly file: ResultFile;
}

interface Parts {
  readonly scratch: string;
  readonly disk: DiskSpace;
  readonly supervisor: Supervisor;
  readonly log: Logger | undefined;
}

interface RunOptions extends Pick<ChildRequest, 'finish'> {
  readonly suffix?: string;
  readonly onStop?: (reason: EngineError) => void;
  /** It is stopped when the disk is nearly full. */
  readonly grows?: boolean;
  readonly child?: EngineProcess;
}

/** Runs statements on the sessions of the engine's process, and holds them to their limits. */
export class StatementRunner {
  private readonly slots: Slot[] = [];
  /** For KILL and ping, which must not wait for a free session. */
  private readonly control: Pool<Slot>;
  private statementCount = 0;

  constructor(private readonly parts: Parts) {
    this.control = this.pool(1, false);
  }

  /** Sessions of their own for one kind of statement. */
  pool(size: number, readonly: boolean): Pool<Slot> {
    const slots = Array.from({ length: size }, (_, index) => ({
      session: this.slots.length + index,
      readonly,
      file: new ResultFile(this.parts.scratch),
    }));
    this.slots.push(...slots);
    return new Pool(slots);
  }

  async read(slot: Slot, query: Query, onStop: (reason: EngineError) => void): Promise<QueryResult> {
    const { file } = slot;
    const { format, limits } = query;
    try {
      const child = await this.parts.supervisor.process();
      const toFile = SELECTS.has(firstKeyword(query.sql));
      const suffix = toFile
        ? `\nINTO OUTFILE ${literal(file.path(limits?.resultBytes))} APPEND FORMAT ${identifier(format)}`
        : '';
      const { output, rowsRead, bytesRead, elapsedSeconds } = await this.run(slot, query, {
        suffix,
        onStop,
        child,
      });
      const inline = Buffer.from(output, 'base64');
      const length = toFile ? file.length() : inline.length;
      if (limits && length > limits.resultBytes) throw tooLarge(limits);
      // The check costs as much as a simple query, so a result that cannot have been cut goes without.
      if ((toFile && file.mayBeCut(length)) || elapsedSeconds > SPILL_SECONDS) {
        const check = { sql: 'SELECT 1', format: 'Null', settings: query.settings, limits };
        await this.run(slot, check, { finish: 'check', child });
      }
      const { body, end } = toFile ? file.take(length) : { body: inline, end: inline };
      return { body, rowsRead, bytesRead, elapsedSeconds, ...statisticsAtEnd(format, end) };
    } catch (error) {
      file.discard();
      throw error instanceof EngineError ? error : unavailable(describeError(error));
    }
  }

  /** Settles only when the session is free again. */
  async run(
    slot: Slot,
    query: Query,
    { suffix = '', onStop, finish, grows, child: given }: RunOptions,
  ): Promise<Success> {
    const { supervisor, disk, log } = this.parts;
    const { signal, limits, format } = query;
    const { sql, parameters } = prepareStatement(query);
    const settings = { ...query.settings, ...limitSettings(limits), ...parameters };
    const child = given ?? (await supervisor.process());
    if (signal?.aborted) throw cancelled();
    // chdb lets us choose no query id, so KILL finds the statement by its first characters.
    const marker = `/* ${++this.statementCount} */ `;
    let hasRestarted = false;
    let onEnded: ((how: 'stopped' | 'restarted') => void) | undefined;
    const watchdog = new Watchdog({
      signal,
      limits,
      resultBytes: () => slot.file.length(),
      diskFailure: () => {
        const least = disk.floorBytes / 2;
        const isFilling = grows ? disk.status().freeBytes < least : slot.file.leavesLessThan(least);
        return isFilling ? diskFull(disk.status(), grows ? 'interrupted' : 'unavailable') : undefined;
      },
      onStop: (reason) => {
        query.onStopping?.(
          new Promise((resolve) => {
            onEnded = resolve;
          }),
        );
        onStop?.(reason);
      },
      kill: () => this.runControl(`KILL QUERY WHERE startsWith(query, ${literal(marker)}) ASYNC`),
      restartEngine: () => {
        log?.error({ id: query.id }, 'A query ignored its time limit, so the embedded engine is being ended');
        child.wasOverrun = true;
        hasRestarted = true;
        child.kill();
      },
    });
    try {
      const { session, readonly } = slot;
      const reply = await child.run({
        session,
        readonly,
        sql: marker + sql + suffix,
        format,
        settings,
        finish,
      });
      // A write that finished before the KILL arrived has happened, and its caller must know.
      if (watchdog.reason && (readonly || 'exception' in reply)) throw watchdog.reason;
      if ('exception' in reply) throw exceptionError(reply.exception.replace(suffix, ''), query);
      return reply;
    } finally {
      watchdog.end();
      onEnded?.(hasRestarted ? 'restarted' : 'stopped');
    }
  }

  close(): void {
    for (const { file } of this.slots) file.discard();
  }

  /** Whether it succeeded. */
  runControl(sql: string): Promise<boolean> {
    return this.askControl(sql).then(
      () => true,
      () => false,
    );
  }

  async askControl(sql: string): Promise<string> {
    const send = async ({ session, readonly }: Slot): Promise<Reply | undefined> =>
      this.parts.supervisor.current?.run({ session, readonly, sql, format: 'TabSeparated', settings: {} });
    const reply = await this.control.use(undefined, send);
    if (reply === undefined || 'exception' in reply) throw unavailable('the embedded engine does not answer');
    return Buffer.from(reply.output, 'base64').toString();
  }
}
