import { type Fragment, readFragment } from '../../sql/fragment.js';
import { identifier } from '../../sql/quote.js';
import type { Span } from '../../sql/table-references.js';
import { depthChange, type Token } from '../../sql/tokenize.js';

interface Secret extends Span {
  readonly name: string;
}

/** The columns of one SELECT, as far as they have been read. */
interface SelectList {
  readonly depth: number;
  /** Those in the current column, while no alias of it has been seen. */
  secrets: Secret[];
}

/** ClickHouse names a column with no alias after its expression. There, an alias stands for each secret's value. */
export function aliasSecrets(fragment: Fragment): Fragment {
  const found = findInUnnamedColumns(fragment.tokens);
  if (found.length === 0) return fragment;
  let { sql } = fragment;
  for (const { name, start, end } of found.sort((one, other) => other.start - one.start))
    sql = `${sql.slice(0, start)}(${sql.slice(start, end)} AS ${identifier(`secret ${name}`)})${sql.slice(end)}`;
  return readFragment(sql);
}

function findInUnnamedColumns(tokens: readonly Token[]): Secret[] {
  const found: Secret[] = [];
  const lists: SelectList[] = [];
  let depth = 0;
  const endList = (): number => found.push(...(lists.pop()?.secrets ?? []));
  for (const [at, token] of tokens.entries()) {
    const secret = secretAt(tokens, at);
    if (secret) lists.at(-1)?.secrets.push(secret);
    depth += depthChange(token);
    while (depth < (lists.at(-1)?.depth ?? 0)) endList();
    const list = lists.at(-1)?.depth === depth ? lists.at(-1) : undefined;
    const word = /^(?:\.|AS)$/i.test(tokens[at - 1]?.text ?? '') ? '' : token.text.toUpperCase();
    if (list && (word === 'SELECT' || (word === 'FROM' && beginsClause(tokens, at)))) endList();
    if (word === 'SELECT') lists.push({ depth, secrets: [] });
    else if (list && word === 'AS') list.secrets = [];
    else if (list && word === ',') found.push(...list.secrets.splice(0));
  }
  while (lists.length > 0) endList();
  return found;
}

/** Not so in `a IS DISTINCT FROM b`, or for a column called `from`. */
function beginsClause(tokens: readonly Token[], at: number): boolean {
  return !/^(?:DISTINCT|SELECT|,)$/i.test(tokens[at - 1]?.text ?? '');
}

/** A secret is rendered as `{name: String}`. */
function secretAt(tokens: readonly Token[], at: number): Secret | undefined {
  const [open, name, colon, , close] = tokens.slice(at, at + 5);
  if (open?.text !== '{' || name?.kind !== 'word' || colon?.text !== ':' || close?.text !== '}')
    return undefined;
  return { name: name.text, start: open.start, end: close.end };
}
