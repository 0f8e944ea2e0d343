import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { quarantineName } from '../../project/quarantine.js';
import type { BatchEntry } from './find-faults.js';
import type { InsertBlock, InsertTarget } from './insert-once.js';
import { storeBatch, type WriteContext } from './store-batch.js';
import { notSent, unknownOutcome } from './write-error.js';

/** Far below the size at which ClickHouse would cut an insert into several blocks. */
export const BATCH_LIMITS = { rows: 100_000, characters: 8 * 1024 * 1024 };
/** Each insert makes a part. While small writes compete, this interval keeps the parts few enough to merge. */
const MIN_INSERT_INTERVAL_MS = 25;
const SMALL_BATCH_ROWS = 1000;

export interface Write extends Pick<BatchEntry, 'isAcknowledged'> {
  readonly table: InsertTarget;
  readonly columns: readonly string[];
  /** One string may hold several lines. Positions count the lines, not the strings. */
  readonly lines: readonly string[];
  /** Given when the same lines may come again. They then get an insert of their own. */
  readonly token?: string;
  /** Aborting ends the wait. Lines that have not been sent by then never are. */
  readonly signal?: AbortSignal;
}

export interface Outcome extends Pick<BatchEntry, 'refused' | 'failure'> {
  /** After a failure: the insert that had these lines, if ClickHouse may have it. */
  readonly inDoubt?: InsertBlock;
}

interface Waiting extends Omit<Write, 'lines'>, BatchEntry {
  readonly settle: (outcome: Outcome) => void;
}

interface Queue {
  readonly waiting: Waiting[];
  /** Set while an insert in doubt is retried after its writers were answered. */
  overdue?: unknown;
}

/** Group commit: one insert at a time for each table, shared by the writes that arrived during the last. */
export class Batcher {
  private readonly queues = new Map<string, Queue>();
  /** The inserts under way that a writer no longer waits for, with their tables. */
  private readonly abandoned = new Map<Promise<void>, string>();
  private readonly running = new Map<BatchEntry, Promise<void>>();

  constructor(private readonly context: WriteContext) {}

  /** Resolves once ClickHouse has the lines, or with a failure. It never rejects. */
  write(write: Write): Promise<Outcome> {
    const { table, signal } = write;
    const key = JSON.stringify([table.database, table.name]);
    const queue = this.queues.get(key);
    const failure = signal?.aborted ? signal.reason : queue?.overdue && notSent(queue.overdue);
    if (failure) return Promise.resolve({ refused: new Map(), failure });
    return new Promise((resolve) => {
      const leave = (): void => this.leave(entry, this.queues.get(key), signal?.reason);
      const settle = (outcome: Outcome): void => {
        signal?.removeEventListener('abort', leave);
        resolve(outcome);
      };
      const entry: Waiting = { ...write, refused: new Map(), settle };
      signal?.addEventListener('abort', leave);
      if (queue) queue.waiting.push(entry);
      else void this.work(key, { waiting: [entry] });
    });
  }

  /** The inserts into a datasource or its quarantine that go on after their writers were answered. */
  abandonedInserts(datasource: string): Promise<void>[] {
    const isOwn = (table: string): boolean =>
      table === datasource || table === quarantineName({ name: datasource });
    return [...this.abandoned].flatMap(([insert, table]) => (isOwn(table) ? insert : []));
  }

  private leave(entry: Waiting, queue: Queue | undefined, cause: unknown): void {
    const { sent, refused, table } = entry;
    entry.hasLeft = true;
    const insert = this.running.get(entry);
    if (insert) this.abandoned.set(insert, table.name);
    const at = queue?.waiting.indexOf(entry) ?? -1;
    if (at >= 0) queue?.waiting.splice(at, 1);
    const failure = sent ? unknownOutcome(table.name, cause) : notSent(cause);
    entry.settle({ refused: new Map(refused), failure, inDoubt: sent });
  }

  private async work(key: string, queue: Queue): Promise<void> {
    this.queues.set(key, queue);
    for (let first = queue.waiting[0]; first; first = queue.waiting[0]) {
      const started = performance.now();
      const entries = takeBatch(first, queue.waiting);
      await this.store(first, entries, queue);
      const rows = entries.reduce((sum, { lines }) => sum + lines.length, 0);
      const rest = started + MIN_INSERT_INTERVAL_MS - performance.now();
      if (entries.length > 1 && rows < SMALL_BATCH_ROWS && rest > 0) await sleep(rest);
    }
    this.queues.delete(key);
  }

  private async store(
    { table, columns, token = randomUUID() }: Waiting,
    entries: Waiting[],
    queue: Queue,
  ): Promise<void> {
    const onOverdue = (cause: unknown): void => {
      queue.overdue = cause;
      for (const entry of [...entries, ...queue.waiting]) if (!entry.hasLeft) this.leave(entry, queue, cause);
    };
    const insert = storeBatch(this.context, { table, columns, token, entries, onOverdue });
    for (const entry of entries) this.running.set(entry, insert);
    await insert;
    queue.overdue = undefined;
    this.abandoned.delete(insert);
    for (const entry of entries) {
      this.running.delete(entry);
      entry.settle({ refused: entry.refused, failure: entry.failure, inDoubt: entry.sent });
    }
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
