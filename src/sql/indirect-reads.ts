import type { TableReferences } from './table-references.js';
import { depthChange, type Token } from './tokenize.js';
import { isNameToken, unquote } from './unquote.js';

/** Reads that `findTableReferences` does not report, such as `joinGet('t', ...)` and `in(x, t)`. */
export interface IndirectReads {
  /** As `table` or `database.table`. Some will be columns or aliases. */
  readonly names: string[];
  /** A pattern, an address or an expression chooses the table, as in `merge('^events')`. */
  mayReadAnyTable: boolean;
  /** The first setting whose value may read one. */
  readonly setting: string | undefined;
}

const READS_TABLES = /^(merge|loop$|remote|cluster)/i;
export const IN_FUNCTION = /^(global)?(not)?(null)?in(IgnoreSet)?$/i;
const JOIN_GET = /^joinGet/i;
/** Their values are SQL, or a table's name. */
const READING_SETTINGS =
  /^(?:additional_(?:table_filters|result_filter)|parallel_replicas_custom_key|implicit_table_at_top_level)$/;

export function findIndirectReads(tokens: readonly Token[], references: TableReferences): IndirectReads {
  const setting = tokens.map(textOf).find((name) => READING_SETTINGS.test(name));
  const mayReadAnyTable =
    setting !== undefined || references.tableFunctions.some((name) => READS_TABLES.test(name));
  const reads: IndirectReads = { names: [], mayReadAnyTable, setting };
  const known = startsOf(references);
  /** The text before each bracket that is still open. */
  const calls: string[] = [];
  for (const [at, token] of tokens.entries()) {
    const change = depthChange(token);
    if (change > 0) calls.push(textOf(tokens[at - 1]));
    if (change < 0) calls.pop();
    if (token.text === '(' && JOIN_GET.test(calls.at(-1) ?? '')) {
      const [name, next] = nameAt(tokens, at + 1);
      reads.names.push(name);
      reads.mayReadAnyTable ||= next !== ',' || (tokens[at + 1]?.kind !== 'string' && isAlias(name, tokens));
    } else if (isNameToken(token) && !known.has(token.start)) {
      if (followsIn(tokens, at) || followsCommaOfIn(tokens, at, calls))
        reads.names.push(nameAt(tokens, at)[0]);
    }
  }
  return reads;
}

function isAlias(name: string, tokens: readonly Token[]): boolean {
  return tokens.some((token, at) => /^AS$/i.test(token.text) && textOf(tokens[at + 1]) === name);
}

/** The names that these aliases stand for, at any remove: in `WITH events AS e ... IN e`, the alias leads to the table. */
export function findAliased(
  tokens: readonly Token[],
  references: TableReferences,
  aliases: readonly string[],
): string[] {
  const known = startsOf(references);
  const [wanted, found] = [new Set(aliases), [] as string[]];
  for (const alias of wanted) {
    for (const [at, token] of tokens.entries()) {
      if (!isNameToken(token) || unquote(token) !== alias || tokens[at - 1]?.text.toUpperCase() !== 'AS')
        continue;
      let first = at - 2;
      while (tokens[first]?.text === ')') first--;
      if (tokens[first - 1]?.text === '.') first -= 2;
      const named = tokens[first];
      if (!named || !isNameToken(named) || known.has(named.start)) continue;
      const [name] = nameAt(tokens, first);
      found.push(name);
      wanted.add(name);
    }
  }
  return found;
}

function startsOf({ tables, withReferences }: TableReferences): Set<number> {
  return new Set([...tables, ...withReferences].map(({ start }) => start));
}

function textOf(token: Token | undefined): string {
  return isNameToken(token) ? unquote(token) : '';
}

/** As in `in(x, t)` or `in(x, (t))`. */
function followsCommaOfIn(tokens: readonly Token[], at: number, calls: readonly string[]): boolean {
  let brackets = 0;
  while (tokens[at - 1 - brackets]?.text === '(') brackets++;
  return tokens[at - 1 - brackets]?.text === ',' && IN_FUNCTION.test(calls.at(-1 - brackets) ?? '');
}

function followsIn(tokens: readonly Token[], at: number): boolean {
  let before = at - 1;
  while (tokens[before]?.text === '(') before--;
  return tokens[before]?.text.toUpperCase() === 'IN';
}

/** A name or string, and the text of the token after it. */
export function nameAt(tokens: readonly Token[], at: number): [name: string, next: string | undefined] {
  const end = tokens[at + 1]?.text === '.' ? at + 3 : at + 1;
  return [tokens.slice(at, end).map(unquote).join(''), tokens[end]?.text];
}
