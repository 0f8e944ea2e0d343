import { GatewayError } from '../base/error.js';
import { significantTokens, type Token } from './tokenize.js';
import { isNameToken, unquote } from './unquote.js';

/** A ClickHouse type as written: aliases such as `Boolean` are not resolved. */
export interface ColumnType {
  readonly name: string;
  readonly text: string;
  /** The types in its brackets: an array's element, a tuple's members, the typed paths of a JSON. */
  readonly members: readonly TypeMember[];
  /** The other things in its brackets: a precision, a time zone, an enum's names, an aggregate function. */
  readonly parameters: readonly TypeParameter[];
}

export interface TypeMember {
  readonly name?: string;
  readonly type: ColumnType;
}

export interface TypeParameter {
  /** A string without its quotes; anything else as written. */
  readonly text: string;
  /** What follows `=`. */
  readonly value?: string;
}

export function parseColumnType(text: string): ColumnType {
  return readType(significantTokens(text), text);
}

function readType(tokens: readonly Token[], source: string): ColumnType {
  const [first, opener] = tokens;
  const bracketed = opener?.text === '(' && tokens.at(-1)?.text === ')';
  if (first?.kind !== 'word' || (opener && !bracketed)) throw notAType(source);
  const members: TypeMember[] = [];
  const parameters: TypeParameter[] = [];
  for (const [position, argument] of splitArguments(tokens.slice(2, -1), source).entries()) {
    if (isParameter(first.text, position, argument)) parameters.push(readParameter(argument, source));
    else members.push(readMember(argument, source));
  }
  return { name: first.text, text: textOf(tokens, source), members, parameters };
}

function isParameter(owner: string, position: number, [first, second]: readonly Token[]): boolean {
  if (owner.endsWith('AggregateFunction') && position === 0) return true;
  if (owner === 'JSON' && first?.text === 'SKIP') return true;
  return second?.text === '=' || !isNameToken(first);
}

function readParameter(tokens: readonly Token[], source: string): TypeParameter {
  const [first, second] = tokens;
  if (first && !second) return { text: unquote(first) };
  if (first && second?.text === '=') return { text: unquote(first), value: textOf(tokens.slice(2), source) };
  return { text: textOf(tokens, source) };
}

function readMember(tokens: readonly Token[], source: string): TypeMember {
  if (tokens.length === 1 || tokens[1]?.text === '(') return { type: readType(tokens, source) };
  let nameLength = 1;
  while (tokens[nameLength]?.text === '.') nameLength += 2;
  const name = tokens.slice(0, nameLength).map(unquote).join('');
  return { name, type: readType(tokens.slice(nameLength), source) };
}

function splitArguments(tokens: readonly Token[], source: string): Token[][] {
  if (tokens.length === 0) return [];
  const found: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    if (token.text === '(') depth++;
    if (token.text === ')' && --depth < 0) throw notAType(source);
    if (token.text === ',' && depth === 0) found.push([]);
    else found.at(-1)?.push(token);
  }
  if (depth > 0 || found.some((argument) => argument.length === 0)) throw notAType(source);
  return found;
}

function textOf(tokens: readonly Token[], source: string): string {
  return source.slice(tokens[0]?.start ?? 0, tokens.at(-1)?.end ?? 0);
}

function notAType(source: string): GatewayError {
  return new GatewayError('invalid_project', `"${source}" is not a ClickHouse type`);
}

export interface TypedColumn {
  readonly name: string;
  readonly type: string;
}

/** The statement that gives a query's `TypedColumn`s. ClickHouse analyses the query, and runs only its scalar subqueries. */
export function describeSql(sql: string): string {
  return `DESCRIBE (\n${sql}\n) SETTINGS print_pretty_type_names = 0`;
}
