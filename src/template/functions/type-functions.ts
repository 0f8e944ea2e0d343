import { describeError } from '../../base/error.js';
import { type JsonValue, parseJson } from '../../base/json.js';
import type { Budget } from '../budget.js';
import { Failure, MESSAGE_PREFIX } from '../failure.js';
import { printValue } from '../print.js';
import { equals } from '../python/compare.js';
import { fromJson } from '../python/json-values.js';
import { splitText, toText } from '../python/text.js';
import {
  Dict,
  isMissing,
  isTrue,
  itemsOf,
  iterate,
  Placeholder,
  plain,
  Sql,
  TypedNumber,
  type Value,
  ValueSet,
} from '../python/values.js';
import { SecretReference } from './directives.js';
import { type Arguments, DOCUMENTED, define, type Environment, type Functions } from './function.js';
import { elementType, readBoolean, SCALAR_TYPES, type ScalarType } from './scalar-types.js';

const TYPES = { role: 'types' } as const;
const BOOLEAN = define(`value default? ${DOCUMENTED}`, readFlag, TYPES);

export const TYPE_FUNCTIONS: Functions = {
  ...Object.fromEntries(
    Array.from(SCALAR_TYPES, ([name, type]) => [
      name,
      define(`value default? defined? ${DOCUMENTED}`, (args, env) => readScalar(type, args, env), TYPES),
    ]),
  ),
  Boolean: BOOLEAN,
  bool: BOOLEAN,
  Array: define(`value type? default? defined? ${DOCUMENTED}`, readArray, TYPES),
  JSON: define(`value default? ${DOCUMENTED}`, readJson, TYPES),
};

/** The converted elements of a list or of text with commas, or the first one that is not valid. */
export function readElements(
  value: Value,
  type: ScalarType,
  budget: Budget,
): Value[] | { position: number; text: string } {
  const elements: Value[] = [];
  for (const item of listOf(value, budget)) {
    const text = toText(item, budget);
    const element = item === null ? undefined : type.read(text);
    if (element === undefined) return { position: elements.length, text };
    elements.push(element);
  }
  return elements;
}

export function missingValue({ requiredNames: names }: Environment): Failure {
  const list = names.length > 1 ? `${names.slice(0, -1).join(', ')} and ${names.at(-1)}` : names[0];
  return new Failure(
    'ValueError',
    `${MESSAGE_PREFIX}Required parameter is not defined.${list ? ` Check the parameters ${list}.` : ''} ` +
      'Please provide a value or set a default value in the pipe code.',
  );
}

function readScalar(type: ScalarType, args: Arguments, environment: Environment): Value {
  const [given, fallback, mustBeDefined = true, , , choices] = args;
  const { budget } = environment;
  const value = choose(given, fallback, type.placeholder);
  if (value === null) return whenMissing(mustBeDefined, environment);
  if (value instanceof SecretReference && type.name === 'String') return value;
  const text = toText(value, budget);
  const result = type.read(text);
  if (result === undefined) throw invalidValue(`'${text}'`, type);
  if (!isMissing(given)) checkChoice([result], choices, type, budget);
  const isNumber = typeof result === 'bigint' || typeof result === 'number';
  return type.isCast && isNumber ? new TypedNumber(type.name, result) : result;
}

function readArray(args: Arguments, environment: Environment): Value {
  const [given, typeName, fallback, mustBeDefined = true, , , choices] = args;
  const { budget } = environment;
  const type = elementType(typeName);
  const value = choose(given, fallback, [type.placeholder, type.placeholder]);
  if (value === null) return whenMissing(mustBeDefined, environment);
  const elements = readElements(value, type, budget);
  if (!Array.isArray(elements)) {
    throw invalidValue(`${toText(value, budget)}[${elements.position}](${elements.text})`, type);
  }
  if (!isMissing(given)) checkChoice(elements, choices, type, budget);
  return new Sql(printValue(elements, 'Array', budget));
}

function readFlag([given, fallback]: Arguments, { budget }: Environment): Value {
  const value = isMissing(given) ? fallback : given;
  return isMissing(value) || !isTrue(value) ? 0n : readBoolean(toText(value, budget));
}

function readJson([given, fallback]: Arguments, { budget }: Environment): Value {
  const value = isMissing(given) ? fallback : given;
  if (isMissing(value)) {
    if (given instanceof Placeholder) throw new Failure('ValueError', 'JSON() has no value and no default');
    return new Dict();
  }
  const text = plain(value);
  if (typeof text !== 'string') return value;
  budget.spend(text.length / 8);
  return fromJson(parseOrFail(text), budget);
}

function parseOrFail(text: string): JsonValue {
  try {
    return parseJson(text);
  } catch (error) {
    throw new Failure('ValueError', `JSON() cannot read its value. ${describeError(error)}`);
  }
}

/** The value, else the default. Without a request, the placeholder replaces an empty default. */
function choose(given: Value | undefined, fallback: Value | undefined, placeholder: Value): Value {
  if (!isMissing(given)) return given;
  const isChecking = given instanceof Placeholder || fallback instanceof Placeholder;
  return isChecking && (isMissing(fallback) || !isTrue(fallback)) ? placeholder : (fallback ?? null);
}

function whenMissing(mustBeDefined: Value, environment: Environment): null {
  if (isTrue(mustBeDefined)) throw missingValue(environment);
  return null;
}

function listOf(value: Value, budget: Budget): readonly Value[] {
  const isCollection = itemsOf(value) !== undefined || value instanceof ValueSet;
  return isCollection ? iterate(value, budget) : splitText(toText(value, budget), ',', budget);
}

function checkChoice(values: Value[], choices: Value | undefined, type: ScalarType, budget: Budget): void {
  if (isMissing(choices) || !isTrue(choices)) return;
  const written = listOf(choices, budget).map((choice) => toText(choice, budget));
  const allowed = written.map((text) => type.read(text) ?? null);
  const disallowed = values.find((value) => !allowed.some((choice) => equals(choice, value, budget)));
  if (disallowed === undefined) return;
  const list = budget.join(written, "', '");
  throw new Failure('ValueError', `The value '${toText(disallowed, budget)}' is not one of '${list}'`);
}

function invalidValue(shown: string, type: ScalarType): Failure {
  return new Failure('ValueError', `${MESSAGE_PREFIX}Error validating ${shown} to type ${type.name}`);
}
