import { parseEvent } from '../decode/parse-json.js';
import { ExactNumber, entriesOf, isObject, jsonText, memberOf, type RowValue } from '../decode/value.js';
import { ConversionError, type Encoder, LONE_SURROGATE, WRONG_KIND } from './encoder.js';
import { floatEncoder, integerEncoder, numberText } from './numbers.js';

const INTEGER = /^-?\d+$/;
const ONLY_TEXT = /^(?:(?:Array|Nullable|LowCardinality)\()*String\)*$/;
const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;
const encodeFloat64 = floatEncoder(64);
const encodeInt64 = integerEncoder(64, true);
const encodeUInt64 = integerEncoder(64, false);

/** ClickHouse infers the type. Values that it would refuse, or round to a float, are errors. */
export function encodeDynamic(value: RowValue): string | ConversionError {
  return findError(value) ?? jsonText(value);
}

/** Takes an object, or a string that holds one. `typedPaths` are those that the type declares. */
export function jsonEncoder(typedPaths: ReadonlyMap<string, Encoder>): Encoder {
  return (sent) => {
    const value = typeof sent === 'string' ? (parseEvent(sent) ?? null) : sent;
    if (!isObject(value)) return WRONG_KIND;
    for (const [path, encode] of typedPaths) {
      const member = memberOf(value, path) ?? path.split('.').reduce(memberOf, value);
      if (member !== null && encode(member) instanceof ConversionError)
        return new ConversionError(`${path} does not fit its type`);
    }
    return encodeDynamic(value);
  };
}

/** The value must fit a member. One that leaves it unchanged is preferred, so that "007" stays text. */
export function variantEncoder(members: readonly { typeText: string; encode: Encoder }[]): Encoder {
  const readsEmptyAsZero = members.some(({ typeText }) => /Int|Float|Decimal/.test(typeText));
  return (value) => {
    const sent = jsonText(value);
    const fitting = members.flatMap(({ typeText, encode }) => {
      const json = encode(value);
      return json instanceof ConversionError ? [] : [{ typeText, json }];
    });
    const chosen = fitting.find(({ json }) => json === sent) ?? fitting[0];
    if (!chosen) return WRONG_KIND;
    if (!ONLY_TEXT.test(chosen.typeText)) return chosen.json;
    if (readsEmptyAsZero && chosen.json === '""')
      return new ConversionError('ClickHouse would store it as zero');
    return chosen.json.replace(JSON_STRING, escapeFirstCharacter);
  };
}

/** ClickHouse tries a Variant's numbers and dates first, and leniently. Only its strings can read an escape. */
function escapeFirstCharacter(string: string): string {
  if (!/^"[\w+\-. ]/.test(string)) return string;
  return `"\\u00${string.charCodeAt(1).toString(16)}${string.slice(2)}`;
}

function findError(value: RowValue): ConversionError | undefined {
  if (typeof value === 'string') return value.isWellFormed() ? undefined : LONE_SURROGATE;
  if (value instanceof ExactNumber) {
    const encodeInteger = value.text.startsWith('-') ? encodeInt64 : encodeUInt64;
    const encoded = INTEGER.test(value.text) ? encodeInteger(value) : encodeFloat64(value);
    return encoded instanceof ConversionError
      ? new ConversionError('it holds a number that needs more than 64 bits')
      : undefined;
  }
  if (Array.isArray(value) && wouldRound(value)) {
    return new ConversionError('an array mixes fractions with integers that a float cannot hold');
  }
  const inner = isObject(value) ? entriesOf(value).flat() : value;
  for (const member of Array.isArray(inner) ? inner : []) {
    const error = findError(member);
    if (error) return error;
  }
  return undefined;
}

function wouldRound(array: RowValue[]): boolean {
  const numbers = numbersIn(array);
  return (
    numbers.some((text) => !INTEGER.test(text)) &&
    numbers.some((text) => INTEGER.test(text) && !Number.isSafeInteger(Number(text)))
  );
}

function numbersIn(value: RowValue): string[] {
  if (Array.isArray(value)) return value.flatMap(numbersIn);
  return value instanceof ExactNumber ? [numberText(value)] : [];
}
