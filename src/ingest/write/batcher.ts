import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Share } from './find-faults.js';
import type { Table } from './insert-once.js';
import { storeBatch, type WriteContext } from './store-batch.js';

/** Far below the size at which ClickHouse would cut an insert into several blocks. */
export const BATCH_LIMITS = { rows: 100_000, characters: 8 * 1024 * 1024 };
/** Each insert makes a part. While small writes compete, this gap keeps the parts few enough to merge. */
const CROWDED_GAP_MS = 25;
const SMALL_BATCH_ROWS = 1000;

export interface Write {
  readonly table: Table;
  readonly columns: readonly string[];
  /** One string may hold several lines. Positions count the lines, not the strings. */
  readonly lines: readonly string[];
  /** Given when the same lines may come again. They then get an insert of their own. */
  readonly token?: string;
}

interface Waiting extends Omit<Write, 'lines'>, Share {
  readonly settle: () => void;
}

/** Group commit: one insert at a time for each table, shared by the writes that arrived during the last. */
export class Batcher {
  private readonly queues = new Map<string, Waiting[]>();

  constructor(private readonly context: WriteContext) {}

  /** Resolves once ClickHouse has every line but those returned, which it refuses. */
  async write(write: Write): Promise<Share['refused']> {
    const share = await new Promise<Share>((resolve) => {
      const waiting: Waiting = { ...write, refused: new Map(), settle: () => resolve(waiting) };
      const key = JSON.stringify([write.table.database, write.table.name]);
      const queue = this.queues.get(key);
      if (queue) queue.push(waiting);
      else void this.work(key, [waiting]);
    });
    if (share.failure) throw share.failure;
    return share.refused;
  }

  private async work(key: string, queue: Waiting[]): Promise<void> {
    this.queues.set(key, queue);
    for (let first = queue[0]; first; first = queue[0]) {
      const started = performance.now();
      const shares = takeBatch(first, queue);
      const { table, columns, token = randomUUID() } = first;
      await storeBatch(this.context, { table, columns, token, shares });
      for (const share of shares) share.settle();
      const rows = shares.reduce((sum, { lines }) => sum + lines.length, 0);
      const rest = started + CROWDED_GAP_MS - performance.now();
      if (shares.length > 1 && rows < SMALL_BATCH_ROWS && rest > 0) await sleep(rest);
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
