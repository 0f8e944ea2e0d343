import { literal } from '../../sql/quote.js';
import { type Token, tokenize } from '../../sql/tokenize.js';
import type { QuerySettings, Statement } from '../engine.js';

/**
 * Fits a statement to chdb, which runs it as the command-line client would. That client obeys comments such
 * as `-- { serverError 47 }` and hides the error, so comments with a brace are blanked. It also remembers
 * the name of every parameter, so secrets go by numbered names that other statements do not ask for.
 */
export function prepareStatement({ sql, secrets = {} }: Statement): {
  sql: string;
  parameters: QuerySettings;
} {
  const parameters: Record<string, string> = {};
  if (!sql.includes('{')) return { sql, parameters };
  const names = Object.keys(secrets);
  let prepared = '';
  let copied = 0;
  const replace = (token: Token, text: string): void => {
    prepared += sql.slice(copied, token.start) + text;
    copied = token.end;
  };
  let previous = '';
  for (const token of tokenize(sql)) {
    if (token.kind === 'comment') {
      if (token.text.includes('{')) replace(token, ' ');
      continue;
    }
    if (previous === '{' && names.includes(token.text)) {
      const name = `pipegate_secret_${names.indexOf(token.text)}`;
      // A parameter's value is unescaped once more after it has been read as a literal.
      parameters[`param_${name}`] = literal(secrets[token.text] ?? '').slice(1, -1);
      replace(token, name);
    }
    previous = token.text;
  }
  return { sql: prepared + sql.slice(copied), parameters };
}
