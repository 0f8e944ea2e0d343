import { type Fragment, readFragment } from '../../sql/fragment.js';
import { identifier } from '../../sql/quote.js';
import { findTableReferences } from '../../sql/table-references.js';
import { depthChange, type Token } from '../../sql/tokenize.js';

/**
 * ClickHouse names a column with no alias after its expression, in which an alias stands for its value. So each
 * secret gets one, except where only a plain value may stand: in a setting, or among a table function's arguments.
 */
export function aliasSecrets(fragment: Fragment): Fragment {
  const { sql, tokens } = fragment;
  const { tableFunctionEnds } = findTableReferences(tokens);
  /** For each open bracket. */
  const needsPlainValue = [false];
  let [aliased, copied] = ['', 0];
  for (const [at, token] of tokens.entries()) {
    // A secret is rendered as `{name: String}`.
    const [name, colon, , close] = token.text === '{' ? tokens.slice(at + 1, at + 5) : [];
    if (name?.kind === 'word' && colon?.text === ':' && close?.text === '}' && !needsPlainValue.at(-1)) {
      const secret = `(${sql.slice(token.start, close.end)} AS ${identifier(`secret ${name.text}`)})`;
      aliased += sql.slice(copied, token.start) + secret;
      copied = close.end;
    }
    const [before, change] = [tokens[at - 1], depthChange(token)];
    const opensArguments = before !== undefined && tableFunctionEnds.includes(before.end);
    if (change > 0) needsPlainValue.push(opensArguments || needsPlainValue.at(-1) === true);
    else if (change < 0) needsPlainValue.pop();
    else if (/^SELECT$/i.test(token.text)) needsPlainValue.splice(-1, 1, false);
    else if (beginsSettings(tokens, at)) needsPlainValue.splice(-1, 1, true);
  }
  return copied === 0 ? fragment : readFragment(aliased + sql.slice(copied));
}

/** Every setting of a query has an underscore in its name, which tells it from `settings AND x = ...`. */
function beginsSettings(tokens: readonly Token[], at: number): boolean {
  const [keyword = '', name = '', sign] = tokens.slice(at, at + 3).map(({ text }) => text);
  return /^SETTINGS$/i.test(keyword) && name.includes('_') && sign === '=';
}
