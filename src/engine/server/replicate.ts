import { outermost } from '../../sql/engine-clauses.js';
import { literal } from '../../sql/quote.js';
import { significantTokens, type Token } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';
import { EngineError } from '../engine-error.js';

/** With `cloud` the service replicates every database, and turns Replicated engines into its Shared ones. */
export type Replication = 'keeper' | 'cloud';

const PLAIN_MERGE_TREE = /^(?!Replicated|Shared)\w*MergeTree$/;
const NOT_REPLICABLE = /^(Join|Memory|Set)$/;

/**
 * The replicated form of a statement. Every command passes here, so no table of ours can be left out.
 * A table names no Keeper path: its database gives it one by UUID, which is what lets tables be swapped.
 */
export function replicate(sql: string, replication: Replication): string {
  if (!/^\s*CREATE\s/i.test(sql)) return sql;
  const tokens = significantTokens(sql);
  if (tokens[1]?.text === 'DATABASE') return replication === 'cloud' ? sql : replicateDatabase(sql, tokens);
  const engine = findEngine(tokens);
  if (engine && NOT_REPLICABLE.test(engine.text)) {
    throw new EngineError(
      'failed',
      `ClickHouse cannot replicate a ${engine.text} table, so each server would have other rows. Use a ReplacingMergeTree.`,
    );
  }
  return engine && PLAIN_MERGE_TREE.test(engine.text) ? insertAt(sql, engine.start, 'Replicated') : sql;
}

/** Whether a row that one server's table takes can be read on all the others. */
export function sharesRows(engine: string): boolean {
  return /^(Replicated|Shared|Distributed$|Null$)/.test(engine);
}

function replicateDatabase(sql: string, tokens: readonly Token[]): string {
  const name = tokens[tokens[2]?.text === 'IF' ? 5 : 2];
  if (!name) return sql;
  const path = literal(`/clickhouse/databases/${encodeURIComponent(unquote(name))}`);
  return insertAt(sql, name.end, ` ENGINE = Replicated(${path}, '{shard}', '{replica}')`);
}

/** The name after `ENGINE =`. Brackets and a view's query are skipped, since a column may be named ENGINE. */
function findEngine(tokens: readonly Token[]): Token | undefined {
  const outer = outermost(tokens);
  for (const [index, { text }] of outer.entries()) {
    if (/^(SELECT|WITH)$/i.test(text)) break;
    if (text === 'ENGINE' && outer[index + 1]?.text === '=') return outer[index + 2];
  }
  return undefined;
}

function insertAt(sql: string, position: number, text: string): string {
  return sql.slice(0, position) + text + sql.slice(position);
}
