import { GatewayError } from '../base/error.js';

/** Redis is away, or has forgotten a lease. */
export class LockError extends GatewayError {
  constructor(message: string) {
    super('lock_unavailable', message);
  }
}

/** The answer to a writer who asks to enter a name. */
export type Admission =
  | { readonly kind: 'held' }
  /** `epoch` differs after each hold that another gateway may have had on the name. */
  | { readonly kind: 'entered'; readonly epoch: string }
  /** Redis is away, so other gateways cannot wait for this write. */
  | { readonly kind: 'unseen' };

/** Who has which name: one holder, or any number of writers. The leases of a dead gateway expire. */
export interface Leases {
  /** Takes all of the names, unless one has another holder. It keeps new writers out. */
  take(names: readonly string[], id: string): Promise<boolean>;
  /** Fails if the names were lost meanwhile. */
  confirm(names: readonly string[], id: string): Promise<void>;
  /** Never rejects. */
  release(names: readonly string[], id: string): Promise<void>;
  /** Never rejects. */
  enter(name: string, id: string): Promise<Admission>;
  leave(name: string, id: string): void;
  /** The ids that have entered one of the names, and not left. */
  writers(names: readonly string[]): Promise<string[]>;
  /** True for the first caller with this key, and again once the time is up. */
  claim(key: string, seconds: number): Promise<boolean>;
  close(): void;
}

/** For a gateway that is alone. */
export class LocalLeases implements Leases {
  private readonly holders = new Map<string, string>();
  private readonly entered = new Map<string, string>();
  private readonly claims = new Map<string, number>();

  async take(names: readonly string[], id: string): Promise<boolean> {
    if (names.some((name) => (this.holders.get(name) ?? id) !== id)) return false;
    for (const name of names) this.holders.set(name, id);
    return true;
  }

  async confirm(): Promise<void> {}

  async release(names: readonly string[], id: string): Promise<void> {
    for (const name of names) if (this.holders.get(name) === id) this.holders.delete(name);
  }

  async enter(name: string, id: string): Promise<Admission> {
    if (this.holders.has(name)) return { kind: 'held' };
    this.entered.set(id, name);
    return { kind: 'entered', epoch: '' };
  }

  leave(_name: string, id: string): void {
    this.entered.delete(id);
  }

  async writers(names: readonly string[]): Promise<string[]> {
    return [...this.entered].filter(([, name]) => names.includes(name)).map(([id]) => id);
  }

  async claim(key: string, seconds: number): Promise<boolean> {
    const now = performance.now();
    for (const [each, end] of this.claims) if (end <= now) this.claims.delete(each);
    if (this.claims.has(key)) return false;
    this.claims.set(key, now + seconds * 1000);
    return true;
  }

  close(): void {}
}
