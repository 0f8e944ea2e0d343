import { randomUUID } from 'node:crypto';
import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { describeError } from '../../base/error.js';
import { retry } from '../../base/retry.js';
import { literal } from '../../sql/quote.js';
import type { Insert, Statement } from '../engine.js';
import { EngineError, hasFailure, unavailable } from '../engine-error.js';
import { insertHead, insertSettings } from '../statement-text.js';

const INTENT = '.intent';
const PAUSE_MS = 100;

type Intent = Pick<Statement, 'sql' | 'settings'>;

/**
 * Runs inserts, and finishes those that a kill cut short. ClickHouse commits a table and each of its views
 * one after another, so a kill can leave rows in only some of them. The same insert under the same
 * deduplication token fills the rest. It is sent as soon as the engine is back, while the token is remembered.
 *
 * Rows go through a file, because chdb runs as SQL whatever follows a blank line in inline data.
 */
export class InsertJournal {
  private readonly closing = new AbortController();

  constructor(
    private readonly folder: string,
    private readonly run: (intent: Intent) => Promise<unknown>,
    private readonly log: Logger | undefined,
  ) {}

  async insert(insert: Insert): Promise<void> {
    const name = `insert-${randomUUID()}`;
    const sql = `${insertHead(insert)} FROM INFILE ${literal(name)} FORMAT JSONCompactEachRow`;
    const intent = { sql, settings: insertSettings(insert) };
    try {
      await this.write(name, insert.rows);
      // Written last, so an intent that can be read has all of its rows.
      if (insert.repeatable) await this.write(name + INTENT, JSON.stringify(intent));
      await this.run(intent);
    } catch (error) {
      if (insert.repeatable && hasFailure(error, 'interrupted')) void this.finish(name);
      else await this.remove(name);
      throw error;
    }
    await this.remove(name);
  }

  /** Finishes what a killed gateway left. Only the holder of the folder's lock may call it, before any insert. */
  async replay(): Promise<void> {
    for (const file of await readdir(this.folder)) {
      if (file.endsWith(INTENT)) await this.finish(file.slice(0, -INTENT.length));
    }
  }

  /** What is unfinished stays for the next start. */
  close(): void {
    this.closing.abort();
  }

  /** Never rejects. The insert reaches the engine only once more, since it may be what ended the engine. */
  private async finish(name: string): Promise<void> {
    const repeat = async (): Promise<void> => {
      const text = await readFile(join(this.folder, name + INTENT), 'utf8');
      // A kill while the intent was written leaves it empty, and its insert had not begun.
      if (text !== '') await this.run(JSON.parse(text));
    };
    const { signal } = this.closing;
    const retryIf = (error: unknown): boolean => hasFailure(error, 'unavailable');
    try {
      await retry(repeat, { delayMs: PAUSE_MS, retryIf, signal });
    } catch (error) {
      if (signal.aborted) return;
      this.log?.warn(
        { error: error instanceof EngineError ? error.message : error },
        'An interrupted insert could not be finished, so its table and views may disagree',
      );
    }
    await this.remove(name);
  }

  private write(file: string, content: Buffer | string): Promise<void> {
    return writeFile(join(this.folder, file), content, { mode: 0o600 }).catch((error) => {
      throw unavailable(describeError(error));
    });
  }

  private async remove(name: string): Promise<void> {
    try {
      for (const file of [name + INTENT, name]) await rm(join(this.folder, file), { force: true });
    } catch (error) {
      this.log?.warn({ error }, 'Could not remove the file of an insert');
    }
  }
}
