import { parseJson } from '../decode/parse-json.js';
import { ExactNumber, entriesOf, isObject, jsonText, memberOf, type Value } from '../decode/value.js';
import { type Encoder, LONE_SURROGATE, Unfit, WRONG_KIND } from './encoder.js';
import { floatEncoder, integerEncoder, numberText } from './numbers.js';

const INTEGER = /^-?\d+$/;
const encodeFloat64 = floatEncoder(64);
const encodeInt64 = integerEncoder(64, true);
const encodeUInt64 = integerEncoder(64, false);

/** ClickHouse infers the type. Values that it would refuse, or round to a float, are unfit. */
export function encodeDynamic(value: Value): string | Unfit {
  return findUnfit(value) ?? jsonText(value);
}

/** Takes an object, or a string that holds one. `typedPaths` are those that the type declares. */
export function jsonEncoder(typedPaths: ReadonlyMap<string, Encoder>): Encoder {
  return (sent) => {
    const value = typeof sent === 'string' ? (parseJson(sent) ?? null) : sent;
    if (!isObject(value)) return WRONG_KIND;
    for (const [path, encode] of typedPaths) {
      const member = memberOf(value, path) ?? path.split('.').reduce(memberOf, value);
      if (member !== null && encode(member) instanceof Unfit)
        return new Unfit(`${path} does not fit its type`);
    }
    return encodeDynamic(value);
  };
}

/** The value must fit a member. It goes unchanged where it can, so that a number does not become a string. */
export function variantEncoder(members: readonly Encoder[]): Encoder {
  return (value) => {
    const sent = jsonText(value);
    const fitting = members.map((encode) => encode(value)).filter((encoded) => typeof encoded === 'string');
    return fitting.find((encoded) => encoded === sent) ?? fitting[0] ?? WRONG_KIND;
  };
}

function findUnfit(value: Value): Unfit | undefined {
  if (typeof value === 'string') return value.isWellFormed() ? undefined : LONE_SURROGATE;
  if (value instanceof ExactNumber) {
    const encodeInteger = value.text.startsWith('-') ? encodeInt64 : encodeUInt64;
    const encoded = INTEGER.test(value.text) ? encodeInteger(value) : encodeFloat64(value);
    return encoded instanceof Unfit ? new Unfit('it holds a number that needs more than 64 bits') : undefined;
  }
  if (Array.isArray(value) && wouldRound(value)) {
    return new Unfit('an array mixes fractions with integers that a float cannot hold');
  }
  const inner = isObject(value) ? entriesOf(value).flat() : value;
  for (const member of Array.isArray(inner) ? inner : []) {
    const unfit = findUnfit(member);
    if (unfit) return unfit;
  }
  return undefined;
}

function wouldRound(array: Value[]): boolean {
  const numbers = numbersIn(array);
  return (
    numbers.some((text) => !INTEGER.test(text)) &&
    numbers.some((text) => INTEGER.test(text) && !Number.isSafeInteger(Number(text)))
  );
}

function numbersIn(value: Value): string[] {
  if (Array.isArray(value)) return value.flatMap(numbersIn);
  return value instanceof ExactNumber ? [numberText(value)] : [];
}
