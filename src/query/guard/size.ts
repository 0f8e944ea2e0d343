import { GatewayError } from '../../base/error.js';
import { depthChange, type Token } from '../../sql/tokenize.js';

/** The guard works on the event loop, so these bound how long one caller can hold up the others. */
export const MAX_CHARACTERS = 256 * 1024;

/** ClickHouse's formatter adds spaces and brackets, and writes the subject of each BETWEEN twice. */
export const MAX_FORMATTED_BYTES = 2 * MAX_CHARACTERS;

/** The sum of every token's depth in brackets. The size of `EXPLAIN AST`, which indents, grows with it. */
const MAX_NESTING = 2_000_000;

/** ClickHouse cannot be stopped while it parses and analyses, and these two make that slow. */
const MAX_TABLES = 256;
const MAX_DOLLAR_NAMES = 256;

export function refuseManyTables(count: number): void {
  if (count > MAX_TABLES)
    throw new GatewayError('query_too_complex', `A caller's SQL may name tables at most ${MAX_TABLES} times`);
}

/** At each `$name$`, ClickHouse searches the rest of the text for the end of a heredoc. */
export function refuseManyDollarNames(tokens: readonly Token[]): void {
  if (tokens.filter(({ kind, text }) => kind === 'word' && text.includes('$')).length > MAX_DOLLAR_NAMES)
    throw new GatewayError(
      'query_too_complex',
      `A caller's SQL may have at most ${MAX_DOLLAR_NAMES} unquoted names with "$"`,
    );
}

export function tooLong(): GatewayError {
  return new GatewayError(
    'query_too_complex',
    `A caller's SQL may be at most ${MAX_CHARACTERS} characters long`,
  );
}

export function refuseDeepNesting(tokens: readonly Token[]): void {
  let depth = 0;
  let lambdas = 0;
  let total = 0;
  for (const token of tokens) {
    depth += depthChange(token);
    // `x -> y -> ...` nests with no brackets.
    if (token.text === '->') lambdas++;
    total += depth + lambdas / 4;
  }
  if (total > MAX_NESTING)
    throw new GatewayError('query_too_complex', 'The SQL is nested too deeply for its length');
}
