import { suggest } from '../../base/suggest.js';
import { literal } from '../../sql/quote.js';
import { unquote } from '../../sql/unquote.js';
import { parseJsonPath } from '../parse/json-path.js';
import { isNullable, normalizeExpression, normalizeType } from '../parse/normalize.js';
import { joinTerms, type Term, wordOf } from '../parse/terms.js';
import type { Report } from '../problem.js';
import type { Column, Location } from '../project.js';

const MODIFIERS = ['DEFAULT', 'MATERIALIZED', 'CODEC', 'COMMENT'];

const REFUSED: ReadonlyMap<string, string> = new Map([
  ['NULL', 'NULL is not allowed after a type. Write Nullable(T).'],
  ['NOT', 'NOT NULL is not allowed. A column takes null only when its type is Nullable(T).'],
  ['ALIAS', 'ALIAS is not supported. Use DEFAULT or MATERIALIZED.'],
  ['EPHEMERAL', 'EPHEMERAL is not supported. Use DEFAULT or MATERIALIZED.'],
  ['TTL', 'a TTL on a column is not supported. Use ENGINE_TTL.'],
]);

/** Words that may stand beside an operand within one expression. */
const OPERATORS = 'AND OR NOT IN IS LIKE ILIKE BETWEEN CASE WHEN THEN ELSE INTERVAL DIV MOD'.split(' ');

class ColumnError extends Error {
  constructor(
    message: string,
    readonly location?: Location,
  ) {
    super(message);
  }
}

type Modifiers = Partial<Pick<Column, 'jsonPath' | 'path' | 'default' | 'codec' | 'comment'>>;

/** One entry of a SCHEMA. A faulty one is reported, and keeps its name so that keys still find it. */
export function readColumn(terms: readonly Term[], report: Report): Column | undefined {
  const [first] = terms;
  if (!first) return undefined;
  const { location } = first;
  const rest = [...terms];
  const name = takeName(rest);
  if (name === '') {
    report.error(
      location,
      `expected a column name, but found ${first.text}. Put an unusual name in back quotes.`,
    );
    return undefined;
  }
  let column: Column = { name, type: takeType(rest), path: [{ kind: 'key', key: name }], location };
  try {
    for (let term = rest.shift(); term; term = rest.shift()) {
      const modifiers = takeModifier(term, rest);
      const repeated = Object.keys(modifiers).some((key) => key !== 'path' && key in column);
      if (repeated) throw new ColumnError(`${term.text} repeats an earlier modifier`, term.location);
      column = { ...column, ...modifiers };
    }
    if (!column.type && !column.default) throw new ColumnError('a type is missing');
  } catch (fault) {
    if (!(fault instanceof ColumnError)) throw fault;
    report.error(fault.location ?? location, `column "${name}": ${fault.message}`);
  }
  return normalizeDefault(column, report);
}

function takeName(rest: Term[]): string {
  const [first] = rest;
  if (first?.first.kind === 'quoted' && !isPath(first)) {
    rest.shift();
    return unquote(first.first);
  }
  const space = rest.findIndex((term, at) => at > 0 && term.spaceBefore);
  const name = joinTerms(rest.splice(0, space < 0 ? rest.length : space));
  return /^[\p{L}\p{N}_$.]+$/u.test(name) ? name : '';
}

function takeType(rest: Term[]): string | undefined {
  const word = wordOf(rest[0]);
  if (word === '' || MODIFIERS.includes(word) || REFUSED.has(word)) return undefined;
  const parts = rest.splice(0, rest[1]?.first.text === '(' ? 2 : 1);
  return normalizeType(parts.map(({ text }) => text).join(''));
}

function isPath({ first }: Term): boolean {
  return first.kind === 'quoted' && /^.\s*json:/i.test(first.text);
}

function takeModifier(term: Term, rest: Term[]): Modifiers {
  if (isPath(term)) return readPath(term);
  const word = wordOf(term);
  if (word === 'DEFAULT' || word === 'MATERIALIZED') {
    const end = rest.findIndex((next, at) => endsExpression(next, rest[at - 1], rest[at + 1]));
    const expression = joinTerms(rest.splice(0, end < 0 ? rest.length : end));
    if (expression === '') throw new ColumnError(`${word} needs an expression`, term.location);
    return { default: { kind: word, expression: normalizeExpression(expression) } };
  }
  const argument = rest.shift();
  const codec = argument?.first.text === '(' && argument.text.slice(1, -1).trim();
  if (word === 'CODEC' && codec) return { codec };
  if (word === 'COMMENT' && argument?.first.kind === 'string') return { comment: unquote(argument.first) };
  throw new ColumnError(REFUSED.get(word) ?? describeUnexpected(term), term.location);
}

function describeUnexpected(term: Term): string {
  if (wordOf(term) === 'CODEC') return 'CODEC needs a codec in brackets, as in CODEC(ZSTD(1))';
  if (wordOf(term) === 'COMMENT') return 'COMMENT needs a string in single quotes';
  if (/^(json:|`?\$)/.test(term.text) || term.text === 'json') return 'write a JSONPath as `json:$.key`';
  return `unexpected ${term.text}.${suggest(term.text, MODIFIERS) || ' Is a comma missing before it?'}`;
}

function readPath({ text, location }: Term): Modifiers {
  const jsonPath = text.slice(text.indexOf(':') + 1, -1).trim();
  const parsed = parseJsonPath(jsonPath);
  if ('fault' in parsed) throw new ColumnError(`invalid JSONPath ${jsonPath}: ${parsed.fault}`, location);
  return { jsonPath, path: parsed.steps };
}

/** An expression ends at a modifier, or where a second operand follows the first: the next column's name. */
function endsExpression(term: Term, previous: Term | undefined, next: Term | undefined): boolean {
  if (isPath(term)) return true;
  if (!previous || !isOperand(previous)) return false;
  const word = wordOf(term);
  if (word === 'NOT') return wordOf(next) === 'NULL';
  if (MODIFIERS.includes(word) || REFUSED.has(word) || term.first.kind === 'quoted') return true;
  return word !== '' && word !== 'END' && isOperand(term) && term.location.line > previous.location.line;
}

function isOperand(term: Term): boolean {
  return term.first.kind === 'symbol' ? /[)\]}]$/.test(term.text) : !OPERATORS.includes(wordOf(term));
}

function normalizeDefault(column: Column, report: Report): Column {
  const { name, type, location, default: fallback } = column;
  if (!type || fallback?.kind !== 'DEFAULT') return column;
  if (fallback.expression.toUpperCase() === 'NULL' && isNullable(type))
    return { ...column, default: undefined };
  if (fallback.expression !== "''" || !/^(Date|U?Int|Float|Decimal|UUID|Bool)/.test(type)) return column;
  report.warn(location, `column "${name}": '' is not a ${type}, so the default is that type's zero`);
  return { ...column, default: { kind: 'DEFAULT', expression: `defaultValueOfTypeName(${literal(type)})` } };
}
