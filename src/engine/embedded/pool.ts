import { cancelled } from '../engine-error.js';

/** Lends each item to one borrower at a time, first come, first served. */
export class Pool<Item> {
  private readonly waiting = new Set<(item: Item) => void>();

  constructor(private readonly idle: Item[]) {}

  async use<Result>(signal: AbortSignal | undefined, work: (item: Item) => Promise<Result>): Promise<Result> {
    if (signal?.aborted) throw cancelled();
    // The last one returned is the likeliest to have the wanted settings already.
    const item = this.idle.pop() ?? (await this.wait(signal));
    try {
      return await work(item);
    } finally {
      const [next] = this.waiting;
      if (next) next(item);
      else this.idle.push(item);
    }
  }

  private wait(signal: AbortSignal | undefined): Promise<Item> {
    return new Promise((resolve, reject) => {
      const onAbort = (): void => {
        this.waiting.delete(receive);
        reject(cancelled());
      };
      const receive = (item: Item): void => {
        this.waiting.delete(receive);
        signal?.removeEventListener('abort', onAbort);
        resolve(item);
      };
      this.waiting.add(receive);
      signal?.addEventListener('abort', onAbort, { once: true });
    });
  }
}
