import { GatewayError } from '../base/error.js';
import { significantTokens, type Token } from './tokenize.js';

/** SQL that is safe to put in brackets inside other SQL, because it cannot close them. */
export interface Fragment {
  /** Ends with its last token: no final semicolon or comment. */
  readonly sql: string;
  readonly tokens: readonly Token[];
}

const CLOSERS: Readonly<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };

/** Refuses text that could reach out of its brackets: an open quote, a stray bracket, a second statement. */
export function readFragment(text: string): Fragment {
  const tokens = significantTokens(text);
  while (tokens.at(-1)?.text === ';') tokens.pop();
  const expected: string[] = [];
  for (const token of tokens) {
    if (token.kind === 'unclosed')
      throw new GatewayError('invalid_sql', 'The SQL has a quote or comment that never closes');
    if (token.text === ';') throw new GatewayError('invalid_sql', 'The SQL holds more than one statement');
    if (!trackBracket(token, expected))
      throw new GatewayError('invalid_sql', `The SQL has a "${token.text}" that closes nothing`);
  }
  if (expected.length > 0)
    throw new GatewayError('invalid_sql', `The SQL lacks a closing "${expected.at(-1)}"`);
  const last = tokens.at(-1);
  if (!last) throw new GatewayError('invalid_sql', 'The SQL is empty');
  return { sql: text.slice(0, last.end), tokens };
}

/** Updates `expected`, the stack of closing brackets still due. False for a bracket that closes nothing. */
export function trackBracket({ kind, text }: Token, expected: string[]): boolean {
  if (kind !== 'symbol') return true;
  const closer = CLOSERS[text];
  if (closer) expected.push(closer);
  return !')]}'.includes(text) || expected.pop() === text;
}
