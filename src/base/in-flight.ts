/** The work that is under way, so that a stop can wait for it. */
export class InFlight extends Set<Promise<unknown>> {
  track<Result>(work: Promise<Result>): Promise<Result> {
    this.add(work);
    return work.finally(() => this.delete(work));
  }

  async drain(): Promise<void> {
    while (this.size > 0) await Promise.allSettled(this);
  }
}
