import { describeError, GatewayError } from '../../base/error.js';
import type { Column, Datasource, PathStep } from '../../project/project.js';
import { type ColumnType, parseColumnType } from '../../sql/column-type.js';
import type { JsonShape } from '../../sql/type-families.js';
import { familyOf, unwrap } from '../../sql/type-families.js';
import { parseEvent } from '../decode/parse-json.js';
import { parseLiteral } from '../decode/parse-literal.js';
import { BLANK, type CsvCell } from '../decode/row.js';
import { jsonText, memberOf, type RowValue } from '../decode/value.js';
import type { Encoder } from './encoder.js';
import { typeEncoder } from './type-encoder.js';

const CONTAINERS: readonly JsonShape[] = ['list', 'map', 'tuple', 'nested'];

/** One column of the table. A Nested column of the datafile has a field for each of its members. */
export interface TableField {
  readonly name: string;
  readonly column: Column;
  /** Without Nullable and the other wrappers. */
  readonly type: ColumnType;
  readonly fromEvent: (event: RowValue) => RowValue;
  readonly fromCell: (cell: CsvCell) => RowValue;
  readonly encode: Encoder;
  readonly whenAbsent: { readonly json: string } | 'omit' | 'refuse';
}

/** Every column but the MATERIALIZED ones. */
function writableColumns(datasource: Datasource): Column[] {
  return datasource.columns.filter((column) => column.default?.kind !== 'MATERIALIZED');
}

/** `tableTypes` are the table's own columns, so aliases and types left to a DEFAULT are already resolved. */
export function compileFields(datasource: Datasource, tableTypes: ReadonlyMap<string, string>): TableField[] {
  return writableColumns(datasource).flatMap((column) => {
    try {
      return fieldsOf(column, tableTypes);
    } catch (error) {
      const code = error instanceof GatewayError ? error.code : 'internal_error';
      const place = `Cannot append to "${datasource.name}" because of its column "${column.name}"`;
      throw new GatewayError(code, `${place}: ${describeError(error)}`);
    }
  });
}

function fieldsOf(column: Column, tableTypes: ReadonlyMap<string, string>): TableField[] {
  const type = tableTypes.get(column.name);
  if (type !== undefined) return [compileField(column, column.name, type)];
  const prefix = `${column.name}.`;
  const members = [...tableTypes].filter(([name]) => name.startsWith(prefix));
  if (members.length === 0)
    throw new GatewayError('internal_error', 'ClickHouse has no such table or column');
  return members.map(([name, memberType], position) => {
    const field = compileField(column, name, memberType);
    const pick = nestedMember(name.slice(prefix.length), position, members.length);
    return {
      ...field,
      fromEvent: (event) => pick(field.fromEvent(event)),
      fromCell: (cell) => pick(field.fromCell(cell)),
    };
  });
}

/** A Nested value is an array of objects or of tuples. Anything else is passed on, for the encoder to reject. */
function nestedMember(key: string, position: number, count: number): (value: RowValue) => RowValue {
  const pick = (element: RowValue): RowValue =>
    Array.isArray(element) && element.length === count ? (element[position] ?? null) : memberOf(element, key);
  return (value) => (Array.isArray(value) ? value.map(pick) : value);
}

function compileField(column: Column, name: string, typeText: string): TableField {
  const type = parseColumnType(typeText);
  const { core, nullable } = unwrap(type);
  const encode = typeEncoder(type);
  const whenAbsent = absentRule(column, nullable, encode);
  const blank = whenAbsent === 'refuse' ? '' : null;
  const readText = CONTAINERS.includes(familyOf(core)?.json ?? 'any')
    ? readContainer
    : (text: string): RowValue => text;
  return {
    name,
    column,
    type: core,
    fromEvent: eventReader(column),
    fromCell: (cell) => (cell === BLANK ? blank : cell && readText(cell)),
    encode,
    whenAbsent,
  };
}

function readContainer(text: string): RowValue {
  return parseEvent(text) ?? parseLiteral(text) ?? text;
}

/**
 * ClickHouse puts the default in place of a null, except in a Nullable column. There a literal default is
 * written out, and any other needs an insert that leaves the column out.
 */
function absentRule(column: Column, nullable: boolean, encode: Encoder): TableField['whenAbsent'] {
  if (!column.default) return nullable ? { json: 'null' } : 'refuse';
  if (!nullable) return { json: 'null' };
  const literal = parseLiteral(column.default.expression);
  if (literal === undefined) return 'omit';
  const json = jsonText(literal);
  // Where encoding changes a literal, ClickHouse's cast might read it another way.
  return encode(literal) === json ? { json } : 'omit';
}

/** The JSON for a missing value. Undefined when the column must be left out, or the row refused. */
export function absentJson({ whenAbsent }: TableField): string | undefined {
  return typeof whenAbsent === 'string' ? undefined : whenAbsent.json;
}

export function eventReader({ path, orWholeEvent }: Column): (event: RowValue) => RowValue {
  const read = pathReader(path);
  return orWholeEvent ? (event) => read(event) ?? event : read;
}

export function pathReader([step, ...rest]: readonly PathStep[]): (value: RowValue) => RowValue {
  if (!step) return (value) => value;
  const next = pathReader(rest);
  if (step.kind === 'key') return (value) => next(memberOf(value, step.key));
  if (step.kind === 'index')
    return (value) => (Array.isArray(value) ? next(value.at(step.index) ?? null) : null);
  return rest.length === 0 ? next : (value) => (Array.isArray(value) ? value.map(next) : value);
}
