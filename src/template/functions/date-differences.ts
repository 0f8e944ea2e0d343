import type { Budget } from '../budget.js';
import { ArgumentFailure, Failure } from '../failure.js';
import { toText } from '../python/text.js';
import { expectString, isMissing, isTrue, type Value } from '../python/values.js';
import { startOfDay } from './dates.js';
import {
  type Arguments,
  define,
  type Environment,
  type Functions,
  type TemplateFunction,
} from './function.js';

const DAY_FORMAT = '%Y-%m-%d';
const TIME_FORMAT = '%Y-%m-%d %H:%M:%S';
/** With each directive allowed once, this bounds the backtracking of a pattern. */
const MAX_LENGTH = 100;
const STEPS_PER_PARSE = 100;
const DIRECTIVES: Readonly<Record<string, string>> = {
  '%Y': '(?<year>\\d{4})',
  '%m': '(?<month>1[0-2]|0?[1-9])',
  '%d': '(?<day>3[01]|[12]\\d|[0 ]?[1-9])',
  '%H': '(?<hour>2[0-3]|[01]?\\d)',
  '%M': '(?<minute>[0-5]?\\d)',
  '%S': '(?<second>[0-5]?\\d)',
  '%f': '(?<fraction>\\d{1,6})',
  '%z': '(?<zone>Z|(?<sign>[-+ ])(?<zoneHour>[01]\\d|2[0-3]):?(?<zoneMinute>[0-5]\\d))',
};

interface Timestamp {
  readonly microseconds: bigint;
  readonly hasZone: boolean;
}

const FULL_SIGNATURE = 'a b date_format? default? backup_date_format? none_if_error?';

export const DATE_DIFFERENCES: Functions = Object.fromEntries([
  defineDifference('day_diff', 'a b default?', 86_400n),
  defineDifference('date_diff_in_days', FULL_SIGNATURE, 86_400n),
  defineDifference('date_diff_in_hours', FULL_SIGNATURE, 3600n),
  defineDifference('date_diff_in_minutes', FULL_SIGNATURE, 60n),
  defineDifference('date_diff_in_seconds', FULL_SIGNATURE, 1n),
]);

function defineDifference(name: string, signature: string, unitSeconds: bigint): [string, TemplateFunction] {
  const usualFormat = unitSeconds === 86_400n ? DAY_FORMAT : TIME_FORMAT;
  const call = (args: Arguments, { budget, placeholders }: Environment): Value => {
    const [a = null, b = null, format, , backup, noneIfError = false] =
      signature === FULL_SIGNATURE ? args : args.slice(0, 2);
    const formats = [format ?? usualFormat, backup ?? null]
      .filter((each) => each !== null)
      .map((each) => expectString(each, `The format of ${name}()`));
    const [from, to] = [a, b].map((value) => readTimestamp(name, value, formats, budget));
    if (from && to && from.hasZone === to.hasZone) {
      const units = (to.microseconds - from.microseconds) / (unitSeconds * 1_000_000n);
      return units < 0n ? -units : units;
    }
    if (placeholders) return 0n;
    if (isTrue(noneIfError)) return null;
    if (from && to) throw new Failure('ValueError', `${name}() needs a zone on both dates or on neither`);
    const invalid = from ? b : a;
    const found = isMissing(invalid) ? 'a missing value' : `'${toText(invalid, budget)}'`;
    throw new ArgumentFailure(from ? 1 : 0, `${name}() cannot read ${found} as ${formats.join(' or ')}`);
  };
  return [name, define(signature, call, { role: 'declares' })];
}

function readTimestamp(
  caller: string,
  value: Value,
  formats: string[],
  budget: Budget,
): Timestamp | undefined {
  const text = toText(value, budget);
  if (isMissing(value) || text.length > MAX_LENGTH) return undefined;
  for (const format of formats) {
    budget.spend(STEPS_PER_PARSE);
    const match = compileFormat(caller, format).exec(text);
    const timestamp = match && toTimestamp(match.groups ?? {});
    if (timestamp) return timestamp;
  }
  return undefined;
}

function compileFormat(caller: string, format: string): RegExp {
  if (format.length > MAX_LENGTH) {
    throw new Failure('ValueError', `${caller}() takes a format of at most ${MAX_LENGTH} characters`);
  }
  const used = new Set<string>();
  const source = format.replace(/%.?|\s+|[$()*+.?[\\\]^{|}]/gs, (piece) => {
    if (piece === '%%') return '%';
    if (!piece.startsWith('%')) return piece.trim() === '' ? '\\s+' : `\\${piece}`;
    const pattern = DIRECTIVES[piece];
    if (!pattern || used.has(piece)) {
      const known = Object.keys(DIRECTIVES).join(' ');
      throw new Failure(
        'ValueError',
        `${caller}() cannot use ${piece} here. A format takes ${known}, once each`,
      );
    }
    used.add(piece);
    return pattern;
  });
  return new RegExp(`^${source}$`, 'i');
}

function toTimestamp(parts: Readonly<Record<string, string | undefined>>): Timestamp | undefined {
  const part = (name: string, otherwise = 0): number => Number(parts[name] ?? otherwise);
  const midnight = startOfDay(part('year', 1900), part('month', 1), part('day', 1));
  if (midnight === undefined) return undefined;
  const offset = (part('zoneHour') * 60 + part('zoneMinute')) * (parts.sign === '-' ? -1 : 1);
  const seconds = midnight / 1000 + (part('hour') * 60 + part('minute') - offset) * 60 + part('second');
  const fraction = BigInt((parts.fraction ?? '').padEnd(6, '0'));
  return { microseconds: BigInt(seconds) * 1_000_000n + fraction, hasZone: parts.zone !== undefined };
}
