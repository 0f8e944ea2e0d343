/** Keeps a copy of something current. One load runs at a time, and callers who ask meanwhile share the next. */
export class Reloader {
  private running: Promise<unknown> = Promise.resolve();
  private next: Promise<void> | undefined;
  private loadedAt = Number.NEGATIVE_INFINITY;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly load: () => Promise<void>) {}

  /** Milliseconds since the last good load began. */
  get age(): number {
    return performance.now() - this.loadedAt;
  }

  /** Settles with a load that began after this call. */
  reload(): Promise<void> {
    if (this.next) return this.next;
    this.next = this.running.then(async () => {
      this.next = undefined;
      const began = performance.now();
      await this.load();
      this.loadedAt = began;
    });
    this.running = this.next.catch(() => {});
    return this.next;
  }

  poll(milliseconds: number, onFailure: (error: unknown) => void, isDue = (): boolean => true): void {
    this.timer ??= setInterval(() => isDue() && this.reload().catch(onFailure), milliseconds).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
