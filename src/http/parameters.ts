import { parseBoolean } from '../base/boolean.js';
import type { GatewayError } from '../base/error.js';
import { invalidParameter } from '../base/error.js';

/** Makes a value of one parameter's text, which is undefined when it was not sent, or refuses it with 400. */
export type ParameterReader<Value> = (text: string | undefined, name: string) => Value;
export type ParameterReaders = Readonly<Record<string, ParameterReader<unknown>>>;
export type ValuesOf<Readers extends ParameterReaders> = {
  readonly [Name in keyof Readers]: ReturnType<Readers[Name]>;
};

export function readValues<Readers extends ParameterReaders>(
  readers: Readers,
  textOf: (name: string) => string | undefined,
): ValuesOf<Readers> {
  const values = Object.entries(readers).map(([name, read]) => [name, read(textOf(name), name)]);
  // `fromEntries` cannot know that each name has its own reader's type.
  return Object.fromEntries(values) as ValuesOf<Readers>;
}

export const text: ParameterReader<string | undefined> = (given) => given;

/** False when it is absent. */
export const flag: ParameterReader<boolean> = (given, name) =>
  given !== undefined && parseBoolean(name, given);

/** For a flag that changes only the form of the reply, where a misspelling is no reason to refuse the request. */
export const lenientFlag: ParameterReader<boolean> = (given = '', name) => parseBoolean(name, given, false);

/** Forms send the fields that were left blank. */
export function unlessBlank<Value>(read: ParameterReader<Value>): ParameterReader<Value> {
  return (given, name) => read(given || undefined, name);
}

export const optionalText = unlessBlank(text);

export function required(refusal: string): ParameterReader<string> {
  return (given, name) => {
    if (!given) throw invalidParameter(name, refusal);
    return given;
  };
}

export function badParameter(parameter: string, complaint: string): GatewayError {
  return invalidParameter(parameter, `The parameter "${parameter}" ${complaint}`);
}

/** Undefined when it is absent. */
export function oneOf<const Choice extends string>(
  ...choices: Choice[]
): ParameterReader<Choice | undefined> {
  return (given, name) => {
    const choice = choices.find((each) => each === given);
    if (given === undefined || choice) return choice;
    throw badParameter(name, `must be one of ${choices.map((each) => JSON.stringify(each)).join(', ')}`);
  };
}
