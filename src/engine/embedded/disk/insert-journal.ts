import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { describeError } from '../../../base/error.js';
import { tryParseJson } from '../../../base/json.js';
import { Reloader } from '../../../base/reloader.js';
import { literal } from '../../../sql/quote.js';
import type { Insert, Statement } from '../../engine.js';
import { EngineError, hasFailure, unavailable } from '../../engine-error.js';
import { insertHead, insertSettings } from '../../statement-text.js';

const PREFIX = 'insert-';
const INTENT = '.intent';
const POLL_MS = 100;
const MAX_BYTES_AT_ONCE = 2 ** 20;
/** The insert itself may be what ends the engine. */
const MAX_INTERRUPTIONS = 10;

export interface Intent extends Pick<Statement, 'sql' | 'settings'> {
  /** The size of its rows. After a power cut, their file may be shorter. */
  readonly bytes?: number;
}

/**
 * Runs inserts, and finishes those that a kill cut short. ClickHouse commits a table and each of its views
 * one after another, so a kill can leave rows in only some of them. The same insert under the same
 * deduplication token fills the rest. It is sent as soon as the engine is back, while the token is remembered.
 *
 * Rows go through a file, because chdb runs as SQL whatever follows a blank line in inline data.
 */
export class InsertJournal {
  /** How often each has been interrupted, by the name of its file. */
  private readonly unfinished = new Map<string, number>();
  private readonly finisher = new Reloader(() => this.finishEach());

  constructor(
    private readonly folder: string,
    private readonly repeat: (intent: Intent) => Promise<unknown>,
    private readonly log: Logger | undefined,
  ) {}

  async insert(insert: Insert, run: (intent: Intent) => Promise<unknown>): Promise<void> {
    const name = PREFIX + randomUUID();
    const sql = `${insertHead(insert)} FROM INFILE ${literal(name)} FORMAT JSONCompactEachRow`;
    const intent = { sql, settings: insertSettings(insert), bytes: insert.rows.length };
    const isKept = insert.repeatable && !insert.isExpendable;
    try {
      await this.write(name, insert.rows);
      // Written last, so an intent that can be read has all of its rows.
      if (isKept) await this.write(name + INTENT, JSON.stringify(intent));
      await run(intent);
    } catch (error) {
      if (isKept && hasFailure(error, 'interrupted')) this.unfinished.set(name, 0);
      else this.remove(name);
      throw error;
    }
    this.remove(name);
  }

  /** Takes up what a killed gateway left. Only the holder of the folder's lock may call it, before any insert. */
  async open(): Promise<void> {
    const files = (await readdir(this.folder)).filter((file) => file.startsWith(PREFIX));
    for (const name of files.map((file) => file.replace(INTENT, ''))) {
      if (files.includes(name + INTENT)) this.unfinished.set(name, 0);
      else this.remove(name);
    }
    this.finisher.poll(
      POLL_MS,
      () => {},
      () => this.unfinished.size > 0,
    );
    await this.finish();
  }

  /** Tries to finish what is unfinished, so that a later write finds the tables whole, and tells whether it has. */
  async finish(): Promise<boolean> {
    if (this.unfinished.size > 0) await this.finisher.reload();
    return this.unfinished.size === 0;
  }

  /** What is unfinished stays for the next start. */
  close(): void {
    this.finisher.stop();
  }

  private async finishEach(): Promise<void> {
    for (const [name, interruptions] of this.unfinished) {
      try {
        const intent = await this.read(name);
        if (intent) await this.repeat(intent);
      } catch (error) {
        if (error instanceof EngineError && (error.failure === 'unavailable' || error.code === 'disk_full'))
          return;
        const mayPass = error instanceof EngineError && error.failure !== 'failed';
        if (mayPass && interruptions < MAX_INTERRUPTIONS)
          return void this.unfinished.set(name, interruptions + 1);
        this.log?.error(
          { error: error instanceof EngineError ? error.message : error },
          'An interrupted insert could not be finished, so its table and views may disagree',
        );
      }
      this.unfinished.delete(name);
      this.remove(name);
    }
  }

  /** Undefined if its files are not whole, in which case the insert had not begun. */
  private async read(name: string): Promise<Intent | undefined> {
    const intent: Intent | undefined = tryParseJson(await readFile(join(this.folder, name + INTENT), 'utf8'));
    const { size } = await stat(join(this.folder, name));
    return size === (intent?.bytes ?? size) ? intent : undefined;
  }

  /** Each asynchronous step would wait for a turn of a busy event loop, so small files are written at once. */
  private async write(file: string, content: Buffer | string): Promise<void> {
    try {
      const write = content.length > MAX_BYTES_AT_ONCE ? writeFile : writeFileSync;
      await write(join(this.folder, file), content, { mode: 0o600 });
    } catch (error) {
      throw unavailable(describeError(error));
    }
  }

  private remove(name: string): void {
    try {
      for (const file of [name + INTENT, name]) rmSync(join(this.folder, file), { force: true });
    } catch (error) {
      this.log?.warn({ error }, 'Could not remove the file of an insert');
    }
  }
}
