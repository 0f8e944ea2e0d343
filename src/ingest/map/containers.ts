import { entriesOf, isObject, memberOf, type ObjectValue, type RowValue } from '../decode/value.js';
import { ConversionError, type Encoder, WRONG_KIND } from './encoder.js';

export function arrayEncoder(encodeElement: Encoder): Encoder {
  return (value) => (Array.isArray(value) ? enclose('[', value.map(encodeElement), ']') : WRONG_KIND);
}

export function mapEncoder(encodeKey: Encoder, encodeValue: Encoder): Encoder {
  return (value) => {
    if (!isObject(value)) return WRONG_KIND;
    // ClickHouse reads a key as it reads a value of that type, so numbers need no quotes.
    const pairs = entriesOf(value).map(([key, member]) => pair(encodeKey(key), encodeValue(member)));
    return enclose('{', pairs, '}');
  };
}

/** Takes an array, or an object when the members have `names`. */
export function tupleEncoder(members: readonly Encoder[], names: readonly string[]): Encoder {
  const wrongLength = new ConversionError(`it does not have ${members.length} elements`);
  return (value) => {
    const elements = isObject(value) && names.length > 0 ? elementsByName(value, names) : value;
    if (elements instanceof ConversionError) return elements;
    if (!Array.isArray(elements)) return WRONG_KIND;
    if (elements.length !== members.length) return wrongLength;
    const encoded = members.map((encode, at) => encode(elements[at] ?? null));
    if (names.length === 0) return enclose('[', encoded, ']');
    const pairs = encoded.map((member, at) => pair(JSON.stringify(names[at]), member));
    return enclose('{', pairs, '}');
  };
}

function elementsByName(value: ObjectValue, names: readonly string[]): RowValue[] | ConversionError {
  const unknown = entriesOf(value).find(([key]) => !names.includes(key));
  if (unknown) return new ConversionError(`the tuple has no member ${JSON.stringify(unknown[0])}`);
  return names.map((name) => memberOf(value, name));
}

function pair(key: string | ConversionError, value: string | ConversionError): string | ConversionError {
  if (key instanceof ConversionError) return key;
  return value instanceof ConversionError ? value : `${key}:${value}`;
}

function enclose(
  opener: string,
  items: readonly (string | ConversionError)[],
  closer: string,
): string | ConversionError {
  return items.find((item) => item instanceof ConversionError) ?? opener + items.join(',') + closer;
}
