import type { Engine } from '../../engine/engine.js';
import { hasException } from '../../engine/engine-error.js';
import { StateTable } from '../../state/state-table.js';
import { TOKENS } from '../../state/tables.js';
import type { Seed } from './token-value.js';

export interface Definition {
  readonly name: string;
  readonly description?: string;
  /** As scope texts. A token of TOKEN lines has none here: the served project gives them. */
  readonly scopes?: readonly string[];
  /** Zero is no limit, and null is the default limit. */
  readonly rps?: number | null;
  readonly tenant?: string;
  /** The filters of the token that last gave it its scopes, as scope texts. */
  readonly madeWithin?: readonly string[];
  readonly seed: Seed;
  readonly deleted?: boolean;
}

/** A change holds only what it changes, so that it cannot undo another gateway's refresh or deletion. */
export type TokenLogEntry =
  | { readonly kind: 'add'; readonly id: string; readonly definition: Definition }
  | { readonly kind: 'change'; readonly id: string; readonly definition: Partial<Definition> }
  | { readonly kind: 'seal'; readonly seal: string };

export interface StoredTokens {
  /** By id, oldest first, deleted ones too. */
  readonly definitions: ReadonlyMap<string, Definition>;
  readonly seals: readonly string[];
  /** How many entries made it. */
  readonly length: number;
}

const READ_MILLISECONDS = 10_000;

/** The history of static tokens in the state database. It only grows, so its length is its version. */
export class TokenLog {
  private readonly table: StateTable;

  constructor(engine: Engine) {
    this.table = new StateTable(engine, TOKENS);
  }

  /** Undefined when nothing was written since `known`. */
  async readIfChanged(known: StoredTokens): Promise<StoredTokens | undefined> {
    const signal = AbortSignal.timeout(READ_MILLISECONDS);
    if ((await this.table.countRows(signal)) === known.length) return undefined;
    const rows = await this.table.read<{ entry: string }>('entry', 'ORDER BY written_at, entry', signal);
    if (rows.length < known.length) throw new Error(`The table "${TOKENS.name}" has lost rows`);
    return replay(rows.map(({ entry }): TokenLogEntry => JSON.parse(entry)));
  }

  /** False when the ClickHouse user may not write the state. */
  async append(entries: readonly TokenLogEntry[]): Promise<boolean> {
    try {
      await this.table.write(entries.map((entry) => ({ entry: JSON.stringify(entry) })));
      return true;
    } catch (error) {
      if (hasException(error, 'READONLY', 'ACCESS_DENIED')) return false;
      throw error;
    }
  }
}

function replay(entries: readonly TokenLogEntry[]): StoredTokens {
  const definitions = new Map<string, Definition>();
  for (const entry of entries) {
    if (entry.kind === 'seal') continue;
    const known = definitions.get(entry.id);
    if (entry.kind === 'add' && !known) definitions.set(entry.id, entry.definition);
    if (entry.kind === 'change' && known) definitions.set(entry.id, { ...known, ...entry.definition });
  }
  return {
    definitions,
    seals: entries.flatMap((entry) => (entry.kind === 'seal' ? [entry.seal] : [])),
    length: entries.length,
  };
}
