import { invalidData } from '../../base/error.js';
import { SAMPLED_ROWS } from '../csv/csv-decoder.js';
import type { Row } from '../decode/row.js';
import { ExactNumber, entriesOf, isObject, memberOf, plainText, type RowValue } from '../decode/value.js';
import { columnNames } from './column-names.js';
import { type GuessedColumn, MAX_GUESSED_COLUMNS, makeNullable, tooManyColumns } from './guess.js';
import { dateType, numberType } from './text-type.js';

/** Deeper objects are kept as JSON text. */
const MAX_PATH_DEPTH = 5;
/** What would end a JSONPath in a datafile, or be read there as a template or a variable. */
const UNWRITABLE = /[`\\\p{Cc}\p{Surrogate}\u2028\u2029]|'.*"|".*'|\{[{%]|\$\{/u;

interface Leaf {
  readonly keys: readonly string[];
  readonly values: readonly RowValue[];
}

/** `declared` has the types that the file itself gives its top-level fields. */
export function guessEvents(
  rows: Iterable<Row>,
  declared: ReadonlyMap<string, string> = new Map(),
): GuessedColumn[] {
  const events: RowValue[] = [];
  for (const row of rows) {
    if (row.kind === 'event' && isObject(row.value)) events.push(row.value);
    if (events.length === SAMPLED_ROWS) break;
  }
  const leaves: Leaf[] = [];
  addMembers({ keys: [], values: events }, leaves);
  const names = columnNames(leaves.map(({ keys }) => keys.join('_')));
  return makeNullable(
    leaves.map(({ keys, values }, at) => {
      const type = (keys.length === 1 && declared.get(keys[0] ?? '')) || typeOf(values);
      const jsonPath = `$${keys.map(pathStep).join('')}${type.startsWith('Array') ? '[:]' : ''}`;
      return { name: names[at] ?? '', jsonPath, type, values };
    }),
  );
}

function addMembers(parent: Leaf, leaves: Leaf[]): void {
  for (const key of keysOf(parent.values)) {
    const child = { keys: [...parent.keys, key], values: parent.values.map((value) => memberOf(value, key)) };
    const isBranch =
      child.keys.length < MAX_PATH_DEPTH && child.values.every((value) => value === null || isObject(value));
    if (isBranch && keysOf(child.values).size > 0) addMembers(child, leaves);
    else if (leaves.push(child) > MAX_GUESSED_COLUMNS) throw tooManyColumns();
  }
}

function keysOf(values: readonly RowValue[]): Set<string> {
  return new Set(values.flatMap((value) => (isObject(value) ? entriesOf(value).map(([key]) => key) : [])));
}

function typeOf(values: readonly RowValue[]): string {
  const present = values.filter((value) => value !== null);
  if (present.length === 0 || !present.every((value) => Array.isArray(value))) return scalarType(present);
  const elements = present.flat(1);
  const type = scalarType(elements.filter((element) => element !== null));
  return elements.includes(null) ? `Array(Nullable(${type}))` : `Array(${type})`;
}

/** Digits in quotes stay text. A mixture is String, which takes any value. */
function scalarType(values: readonly RowValue[]): string {
  if (values.length === 0) return 'String';
  if (values.every((value) => typeof value === 'boolean')) return 'Bool';
  if (values.every((value) => typeof value === 'string')) return dateType(values);
  const isNumbers = values.every((value) => typeof value === 'number' || value instanceof ExactNumber);
  return isNumbers ? numberType(values.map(plainText)) : 'String';
}

function pathStep(key: string): string {
  if (/^\w+$/.test(key)) return `.${key}`;
  if (UNWRITABLE.test(key)) {
    throw invalidData(
      `No JSONPath can name the field ${JSON.stringify(key.slice(0, 100))}. Create the datasource with a schema`,
    );
  }
  return key.includes("'") ? `["${key}"]` : `['${key}']`;
}
