import { outermost, splitList } from './engine-clauses.js';
import { significantTokens } from './tokenize.js';
import { unquote } from './unquote.js';

export interface SkipIndex {
  readonly name: string;
  readonly expression: string;
  /** The whole of its definition. */
  readonly text: string;
}

/** The indexes of a `CREATE TABLE` in ClickHouse's own spelling. */
export function readIndexes(definition: string): SkipIndex[] {
  const [open, close] = outermost(significantTokens(definition)).filter(
    ({ text }) => text === '(' || text === ')',
  );
  return splitList(definition.slice(open?.end, close?.start)).flatMap((text) => {
    const [keyword, name, ...rest] = outermost(significantTokens(text));
    if (keyword?.text !== 'INDEX' || !name) return [];
    const type = rest.findLast((token) => token.text === 'TYPE');
    return { name: unquote(name), expression: text.slice(name.end, type?.start).trim(), text };
  });
}
