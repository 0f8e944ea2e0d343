import type { Values } from '../api.js';
import { type Parameter, textOf } from '../catalogue.js';
import type { Interval } from '../chart/chart-data.js';
import { timeOf } from '../format.js';

const BOUNDS = [
  ['start', 'end'],
  ['from', 'to'],
  ['since', 'until'],
  ['begin', 'end'],
  ['after', 'before'],
  ['min', 'max'],
];

export type TimeRange = readonly [start: Parameter, end: Parameter];

/** Two time parameters whose names differ by one word, such as `date_from` and `date_to`. */
export function findTimeRange(parameters: readonly Parameter[]): TimeRange | undefined {
  const times = parameters.filter(
    ({ name, type }) => type.startsWith('Date') || (type === 'String' && /date|time/i.test(name)),
  );
  for (const [first, last] of BOUNDS) {
    for (const start of times.filter(({ name }) => wordsOf(name).some((word) => word === first))) {
      const wanted = wordsOf(start.name).map((word) => (word === first ? last : word));
      const end = times.find(({ name }) => wordsOf(name).join() === wanted.join());
      if (end) return [start, end];
    }
  }
  return undefined;
}

export function narrowed(values: Values, [start, end]: TimeRange, [from, to]: Interval): Values {
  const write = (parameter: Parameter, seconds: number): [string, string] => {
    const sample = values.get(parameter.name) ?? textOf(parameter.default ?? parameter.example);
    const isDay = parameter.type === 'Date' || (parameter.type === 'String' && /^[\d-]{10}$/.test(sample));
    return [parameter.name, timeOf(seconds).slice(0, isDay ? 10 : undefined)];
  };
  return new Map([...values, write(start, Math.floor(from)), write(end, Math.ceil(to))]);
}

function wordsOf(name: string): string[] {
  return name.split(/_|(?<=[a-z])(?=[A-Z])/).map((word) => word.toLowerCase());
}
