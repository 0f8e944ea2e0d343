const KEPT_FOR_OTHERS = 1 / 4;

/** The part of a limit that one caller may take, so that some is always left for the others. */
export function shareOf(limit: number): number {
  return limit - Math.floor(limit * KEPT_FOR_OTHERS);
}

/** One request's part of a budget. */
export interface Holding {
  /** False, with nothing taken, if the bytes are not to be had. */
  take(bytes: number): boolean;
  /** It may be called again. */
  release(): void;
}

/**
 * Bytes that callers hold together. One caller at a time may pass its share, with its only request, and what it has
 * beyond that share does not count against the others.
 */
export class SharedBudget {
  private readonly held = new Map<string, number>();
  private readonly share: number;
  private counted = 0;
  private oversized: string | undefined;

  constructor(readonly limit: number) {
    this.share = Number.isFinite(limit) ? shareOf(limit) : limit;
  }

  open(caller: string): Holding {
    let own = 0;
    return {
      take: (bytes) => {
        const before = this.held.get(caller) ?? 0;
        const mayPassShare = before === own && (this.oversized ?? caller) === caller;
        if (before + bytes > this.share && !mayPassShare) return false;
        if (this.counted + this.growth(before, before + bytes) > this.limit) return false;
        own += bytes;
        this.set(caller, before, before + bytes);
        return true;
      },
      release: () => {
        const before = this.held.get(caller) ?? 0;
        this.set(caller, before, before - own);
        own = 0;
      },
    };
  }

  private set(caller: string, before: number, after: number): void {
    this.counted += this.growth(before, after);
    if (after === 0) this.held.delete(caller);
    else this.held.set(caller, after);
    if (after > this.share) this.oversized = caller;
    else if (this.oversized === caller) this.oversized = undefined;
  }

  private growth(before: number, after: number): number {
    return Math.min(after, this.share) - Math.min(before, this.share);
  }
}
