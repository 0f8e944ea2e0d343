import { identifier, literal } from '../../sql/quote.js';
import type { Budget } from '../budget.js';
import { Failure } from '../failure.js';
import { printValue } from '../print.js';
import { splitText, toText } from '../python/text.js';
import { isMissing, itemsOf, Placeholder, Sql, TableValue, type Value } from '../python/values.js';
import { type Arguments, DOCUMENTED, define, type Environment, type Functions } from './function.js';
import { missingValue } from './type-functions.js';

const TABLE_NAME = /^\w+(?:\.\w+)?$/;
const FUNCTION_NAME = /^[A-Za-z_]\w*$/;
const OPERATORS = new Map(
  Object.entries({ in: 'in', not_in: 'not in', gt: '>', gte: '>=', lt: '<', lte: '<=' }),
);
const TABLE = define('value', table, { role: 'reads' });

export const SQL_BUILDERS: Functions = {
  column: define(`value default? ${DOCUMENTED}`, column, { role: 'declares' }),
  columns: define(`value default? fn? ${DOCUMENTED}`, columns, { role: 'declares' }),
  symbol: define('value', symbol, { role: 'reads' }),
  table: TABLE,
  TABLE,
  sql_and: define('', sqlAnd, { takesAnyKeyword: true }),
  sql_unescape: define('value what?', sqlUnescape, { role: 'reads' }),
};

function column([given, fallback]: Arguments, { budget }: Environment): Value {
  return new Sql(quotePath('column', nameFrom('column', given, fallback, budget), budget));
}

function columns([given, fallback, fn]: Arguments, { budget }: Environment): Value {
  const wrapper = isMissing(fn) ? '' : toText(fn, budget);
  if (wrapper !== '' && !FUNCTION_NAME.test(wrapper)) {
    throw new Failure('ValueError', `columns() takes the name of a function as fn, not '${wrapper}'`);
  }
  const parts = splitText(nameFrom('columns', given, fallback, budget), ',', budget).map((piece) => {
    const name = piece.trim();
    const path = quotePath('columns', name, budget);
    return wrapper === '' ? path : `${wrapper}(${path}) as ${identifier(name)}`;
  });
  return new Sql(budget.join(parts, ','));
}

function symbol([given]: Arguments, { budget }: Environment): Value {
  return new Sql(identifier(nameFrom('symbol', given, placeholderFor(given), budget)));
}

function table([given]: Arguments, { budget }: Environment): Value {
  const name = nameFrom('table', given, placeholderFor(given), budget);
  if (TABLE_NAME.test(name)) return new TableValue(quotePath('table', name, budget));
  throw new Failure('ValueError', `table() takes a name or database.name, not '${name}'`);
}

function sqlAnd(_: Arguments, { budget }: Environment, keywords: ReadonlyMap<string, Value>): Value {
  const terms: string[] = [];
  for (const [keyword, value] of keywords) {
    const at = keyword.lastIndexOf('__');
    const suffix = keyword.slice(at + 2);
    const [name, operator] = at > 0 ? [keyword.slice(0, at), OPERATORS.get(suffix)] : [keyword, '='];
    if (!operator) {
      const known = [...OPERATORS.keys()].join(', ');
      throw new Failure('ValueError', `sql_and() has no suffix "${suffix}". It has ${known}`);
    }
    if (value === null) continue;
    const left = FUNCTION_NAME.test(name) ? name : identifier(name);
    terms.push(`${left} ${operator} ${printValue(value, keyword, budget)}`);
  }
  return new Sql(budget.join(terms, ' and ') || '1');
}

/** A plain string printed after LIKE has its `%` escaped. Returning `Sql` keeps the wildcard. */
function sqlUnescape([value = null]: Arguments, environment: Environment): Value {
  if (value === null) throw missingValue(environment);
  return new Sql(literal(toText(value, environment.budget)));
}

function placeholderFor(given: Value | undefined): Value {
  return given instanceof Placeholder ? 'placeholder' : null;
}

function nameFrom(
  caller: string,
  given: Value | undefined,
  fallback: Value | undefined,
  budget: Budget,
): string {
  const value = isMissing(given) ? fallback : given;
  if (isMissing(value)) throw new Failure('ValueError', `${caller}() has no value and no default`);
  if (itemsOf(value)) throw new Failure('ValueError', `${caller}() takes text, not a list`);
  const name = toText(value, budget);
  if (name === '') throw emptyName(caller);
  return name;
}

function quotePath(caller: string, path: string, budget: Budget): string {
  const parts = splitText(path, '.', budget);
  if (parts.includes('')) throw emptyName(caller);
  return parts.map(identifier).join('.');
}

function emptyName(caller: string): Failure {
  return new Failure('ValueError', `${caller}() cannot take an empty name`);
}
