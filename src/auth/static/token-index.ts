import { randomUUID } from 'node:crypto';
import type { Grant } from '../grant.js';
import type { Keyring } from './keyring.js';
import { parseScope } from './scope-text.js';
import type { DeclaredToken } from './token-lines.js';
import type { Definition, StoredTokens, TokenLogEntry } from './token-log.js';
import { digestOf, type Seed, tokenValue } from './token-value.js';

export interface StaticToken {
  readonly grant: Grant;
  readonly description: string;
  readonly value: string;
  readonly origin: 'api' | 'datafile' | 'settings';
  readonly madeWithin?: Definition['madeWithin'];
}

export interface TokenDefaults {
  readonly workspaceId?: string;
  readonly requestsPerSecond?: number;
}

/** The tokens that one state and one project make together. It never changes. */
export class TokenIndex {
  readonly workspaceId: string;
  readonly byDigest = new Map<string, StaticToken>();
  /** The names of tokens whose key this gateway lacks, so that they have other values than they had. */
  readonly withLostKey: string[] = [];

  constructor(
    readonly stored: StoredTokens,
    readonly keyring: Keyring,
    readonly declared: ReadonlyMap<string, DeclaredToken>,
    private readonly defaults: TokenDefaults,
  ) {
    const [first] = stored.definitions.values();
    this.workspaceId = defaults.workspaceId ?? first?.seed.workspaceId ?? keyring.oldest.workspaceId;
    for (const [id, { name, scopes }] of declared) {
      const seed = { keyId: keyring.oldest.id, nonce: '', workspaceId: this.workspaceId };
      this.add(id, { name, seed, ...stored.definitions.get(id), scopes }, 'datafile');
    }
    for (const [id, definition] of stored.definitions) if (definition.scopes) this.add(id, definition, 'api');
  }

  newSeed(nonce: string = randomUUID()): Seed {
    return { keyId: this.keyring.current.id, nonce, workspaceId: this.workspaceId };
  }

  rateOf(rps: Definition['rps']): number | undefined {
    return (rps ?? this.defaults.requestsPerSecond) || undefined;
  }

  /** The log entries that are still missing for the TOKEN lines and for a key rotation. */
  unrecorded(): TokenLogEntry[] {
    const { definitions } = this.stored;
    const { missingSeal } = this.keyring;
    const entries: TokenLogEntry[] = missingSeal ? [{ kind: 'seal', seal: missingSeal }] : [];
    for (const [id, { name }] of this.declared) {
      const known = definitions.get(id);
      // With no nonce, gateways that start together agree, and so does one that had no state until now.
      if (!known) entries.push({ kind: 'add', id, definition: { name, seed: this.newSeed('') } });
      else if (known.deleted) entries.push({ kind: 'change', id, definition: { deleted: false } });
    }
    for (const [id, { scopes, deleted }] of definitions) {
      if (!scopes && !deleted && !this.declared.has(id))
        entries.push({ kind: 'change', id, definition: { deleted: true, seed: this.newSeed() } });
    }
    return entries;
  }

  private add(id: string, definition: Definition, origin: StaticToken['origin']): void {
    const { name, description = '', scopes = [], rps, seed, deleted, madeWithin, tenant } = definition;
    if (deleted) return;
    const key = this.keyring.find(seed.keyId);
    if (!key) this.withLostKey.push(name);
    const value = tokenValue((key ?? this.keyring.oldest).secret, id, seed);
    const requestsPerSecond = this.rateOf(rps);
    const grant: Grant = {
      kind: 'static',
      id,
      name,
      scopes: scopes.map(parseScope),
      requestsPerSecond,
      ...(tenant !== undefined && { tenant }),
    };
    this.byDigest.set(digestOf(value), { grant, description, value, origin, madeWithin });
  }
}
