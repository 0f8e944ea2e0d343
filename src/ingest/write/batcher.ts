import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { BatchEntry } from './find-faults.js';
import type { InsertTarget } from './insert-once.js';
import { storeBatch, type WriteContext } from './store-batch.js';

/** Far below the size at which ClickHouse would cut an insert into several blocks. */
export const BATCH_LIMITS = { rows: 100_000, characters: 8 * 1024 * 1024 };
/** Each insert makes a part. While small writes compete, this interval keeps the parts few enough to merge. */
const MIN_INSERT_INTERVAL_MS = 25;
const SMALL_BATCH_ROWS = 1000;

export interface Write {
  readonly table: InsertTarget;
  readonly columns: readonly string[];
  /** One string may hold several lines. Positions count the lines, not the strings. */
  readonly lines: readonly string[];
  /** Given when the same lines may come again. They then get an insert of their own. */
  readonly token?: string;
}

interface Waiting extends Omit<Write, 'lines'>, BatchEntry {
  readonly settle: () => void;
}

/** Group commit: one insert at a time for each table, shared by the writes that arrived during the last. */
export class Batcher {
  private readonly queues = new Map<string, Waiting[]>();

  constructor(private readonly context: WriteContext) {}

  /** Resolves once ClickHouse has the lines. It returns those that ClickHouse refused, by position. */
  async write(write: Write): Promise<BatchEntry['refused']> {
    const entry = await new Promise<BatchEntry>((resolve) => {
      const waiting: Waiting = { ...write, refused: new Map(), settle: () => resolve(waiting) };
      const key = JSON.stringify([write.table.database, write.table.name]);
      const queue = this.queues.get(key);
      if (queue) queue.push(waiting);
      else void this.work(key, [waiting]);
    });
    if (entry.failure) throw entry.failure;
    return entry.refused;
  }

  private async work(key: string, queue: Waiting[]): Promise<void> {
    this.queues.set(key, queue);
    for (let first = queue[0]; first; first = queue[0]) {
      const started = performance.now();
      const entries = takeBatch(first, queue);
      const { table, columns, token = randomUUID() } = first;
      await storeBatch(this.context, { table, columns, token, entries });
      for (const entry of entries) entry.settle();
      const rows = entries.reduce((sum, { lines }) => sum + lines.length, 0);
      const rest = started + MIN_INSERT_INTERVAL_MS - performance.now();
      if (entries.length > 1 && rows < SMALL_BATCH_ROWS && rest > 0) await sleep(rest);
    }
    this.queues.delete(key);
  }
}

/** Takes `first` out of the queue, with the writes that can share its insert. */
function takeBatch(first: Waiting, queue: Waiting[]): Waiting[] {
  if (first.token !== undefined) return queue.splice(0, 1);
  const batch: Waiting[] = [];
  let rows = 0;
  let characters = 0;
  for (const waiting of queue.splice(0)) {
    const full = rows >= BATCH_LIMITS.rows || characters >= BATCH_LIMITS.characters;
    if (full || waiting.token !== undefined || !sameColumns(waiting.columns, first.columns)) {
      queue.push(waiting);
      continue;
    }
    batch.push(waiting);
    rows += waiting.lines.length;
    for (const line of waiting.lines) characters += line.length;
  }
  return batch;
}

export function sameColumns(one: readonly string[], other: readonly string[]): boolean {
  return one === other || (one.length === other.length && one.every((name, at) => name === other[at]));
}
