import { GatewayError } from '../../base/error.js';
import { readFragment } from '../../sql/fragment.js';
import type { Token } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';
import { MAX_CHARACTERS, refuseManyDollarNames, tooLong } from './size.js';

const SETTINGS = ['max_execution_time', 'max_memory_usage', 'max_threads'] as const;

/** Limits from a caller's SETTINGS clause. None can raise the operator's limit, and zero is ignored. */
export type LoweredLimits = Partial<Record<(typeof SETTINGS)[number], number>>;

export interface CallerStatement {
  /** Without its FORMAT and SETTINGS. */
  readonly sql: string;
  readonly format?: string;
  readonly lowered: LoweredLimits;
}

/** Takes FORMAT and SETTINGS, in either order, off the end of a caller's query. Elsewhere the guard refuses them. */
export function readStatement(text: string): CallerStatement {
  if (text.length > MAX_CHARACTERS) throw tooLong();
  const fragment = readFragment(text);
  refuseManyDollarNames(fragment.tokens);
  const tokens = [...fragment.tokens];
  const lowered: LoweredLimits = {};
  takeSettings(tokens, lowered);
  const format = takeFormat(tokens);
  takeSettings(tokens, lowered);
  return { sql: fragment.sql.slice(0, tokens.at(-1)?.end ?? 0), format, lowered };
}

function takeFormat(tokens: Token[]): string | undefined {
  const [before, keyword, name] = tokens.slice(-3);
  if (!before || !isWord(keyword, 'FORMAT') || name?.kind !== 'word') return undefined;
  // In `ORDER BY format DESC` and `SELECT format f` it is a column.
  const expectsValue =
    before.kind === 'symbol' ? !')]*'.includes(before.text) : /^(BY|SELECT|AS|FROM)$/i.test(before.text);
  if (expectsValue) return undefined;
  tokens.length -= 2;
  return name.text;
}

function takeSettings(tokens: Token[], lowered: LoweredLimits): void {
  const pairs: [Token, Token][] = [];
  for (let at = tokens.length - 4; at > 0; at -= 4) {
    const [before, name, equals, value] = tokens.slice(at, at + 4);
    if (!name || !value || equals?.text !== '=') return;
    pairs.push([name, value]);
    if (isWord(before, 'SETTINGS')) {
      for (const pair of pairs.reverse()) readSetting(unquote(pair[0]), unquote(pair[1]), lowered);
      tokens.length = at;
      return;
    }
    if (before?.text !== ',') return;
  }
}

function readSetting(name: string, text: string, lowered: LoweredLimits): void {
  const setting = SETTINGS.find((each) => each === name);
  if (!setting)
    throw new GatewayError(
      'sql_not_allowed',
      `The setting "${name}" is not allowed. A query may set ${SETTINGS.join(', ')}.`,
    );
  const isSeconds = setting === 'max_execution_time';
  if (!(isSeconds ? /^\d+(\.\d+)?$/ : /^\d+$/).test(text))
    throw new GatewayError('invalid_sql', `The setting ${name} must be a number`);
  if (Number(text) > 0) lowered[setting] = Number(text);
}

function isWord(token: Token | undefined, word: string): boolean {
  return token?.kind === 'word' && token.text.toUpperCase() === word;
}
