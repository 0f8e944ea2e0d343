import { LRUCache } from 'lru-cache';
import type { Answer } from './answer.js';
import type { Reads, WriteClock } from './write-clock.js';

interface CachedResult {
  readonly answer: Answer;
  /** The write clock, and the time, when its query started. */
  readonly since: number;
  readonly started: number;
}

const ENTRY_OVERHEAD_BYTES = 600;

/** Query results. The key holds the final SQL, and so every fixed parameter and filter. */
export class ResultCache {
  private readonly entries: LRUCache<string, CachedResult>;

  constructor(
    private readonly clock: WriteClock,
    bytes: number,
  ) {
    this.entries = new LRUCache({
      maxSize: bytes,
      // The body counts twice, for its gzipped copy; text may take two bytes a character.
      sizeCalculation: ({ answer }, key) => 2 * (answer.body.length + key.length) + ENTRY_OVERHEAD_BYTES,
    });
  }

  get bytes(): number {
    return this.entries.calculatedSize;
  }

  get size(): number {
    return this.entries.size;
  }

  get(key: string, reads: Reads, seconds: number): Answer | undefined {
    const entry = this.entries.get(key);
    if (!entry) return undefined;
    if (performance.now() - entry.started < seconds * 1000 && this.clock.isUnchanged(reads, entry.since))
      return entry.answer;
    this.entries.delete(key);
    return undefined;
  }

  set(key: string, { answer, since, started }: CachedResult): void {
    const { body } = answer;
    if (!Buffer.isBuffer(body) || (this.entries.peek(key)?.started ?? 0) > started) return;
    // A small Buffer is a slice of a larger block, all of which it would keep alive.
    const own = Buffer.allocUnsafeSlow(body.length);
    body.copy(own);
    this.entries.set(key, { answer: { ...answer, body: own }, since, started });
  }
}
