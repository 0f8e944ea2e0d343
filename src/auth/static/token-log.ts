import { ulid } from 'ulid';
import type { Engine } from '../../engine/engine.js';
import { EngineError } from '../../engine/engine-error.js';
import { readRows } from '../../engine/read-rows.js';
import { ensureState, stateDatabase } from '../../engine/state.js';
import { literal, tableName } from '../../sql/quote.js';
import type { Seed } from './token-value.js';

export interface Definition {
  readonly name: string;
  readonly description?: string;
  /** As scope texts. A token of TOKEN lines has none here: the served project gives them. */
  readonly scopes?: readonly string[];
  /** Zero is no limit, and null is the default limit. */
  readonly rps?: number | null;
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

const TABLE = 'tokens';
const READ_MILLISECONDS = 10_000;

/** The history of static tokens in the state database. It only grows, so its length is its version. */
export class TokenLog {
  private readonly database: string;

  constructor(private readonly engine: Engine) {
    this.database = stateDatabase(engine);
  }

  /** Undefined when nothing was written since `known`. */
  async readIfChanged(known: StoredTokens): Promise<StoredTokens | undefined> {
    const statement = { signal: AbortSignal.timeout(READ_MILLISECONDS) };
    // Unlike the table itself, this answers a user who has no state. Once there was one, its loss is a failure.
    const [table] = await readRows<{ total_rows: number }>(
      this.engine,
      `SELECT total_rows FROM system.tables WHERE database = ${literal(this.database)} AND name = ${literal(TABLE)}`,
      statement,
    );
    if ((table ? table.total_rows : 0) === known.length) return undefined;
    const rows = await readRows<{ entry: string }>(
      this.engine,
      `SELECT entry FROM ${tableName(this.database, TABLE)} ORDER BY written_at, entry`,
      statement,
    );
    if (rows.length < known.length) throw new Error(`The table "${TABLE}" has lost rows`);
    return replay(rows.map(({ entry }): TokenLogEntry => JSON.parse(entry)));
  }

  /** False when the ClickHouse user may not write the state. */
  async append(known: StoredTokens, entries: readonly TokenLogEntry[]): Promise<boolean> {
    try {
      if (known.length === 0) await this.create();
      await this.engine.insert({
        database: this.database,
        table: TABLE,
        columns: ['entry'],
        rows: Buffer.from(entries.map((entry) => JSON.stringify([JSON.stringify(entry)])).join('\n')),
        deduplicationToken: ulid(),
      });
      return true;
    } catch (error) {
      if (error instanceof EngineError && /^(READONLY|ACCESS_DENIED)$/.test(error.exception?.name ?? ''))
        return false;
      throw error;
    }
  }

  private async create(): Promise<void> {
    await ensureState(this.engine);
    await this.engine.command({
      sql: `CREATE TABLE IF NOT EXISTS ${tableName(this.database, TABLE)} (
        written_at DateTime64(6) DEFAULT now64(6),
        entry String
      ) ENGINE = MergeTree ORDER BY written_at`,
    });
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
