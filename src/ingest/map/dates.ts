import type { RowValue } from '../decode/value.js';
import { ConversionError, type Encoder, OUT_OF_RANGE, WRONG_KIND } from './encoder.js';
import { numberText, scaleNumber } from './numbers.js';
import { clockReader } from './time-zone.js';

const TIMESTAMP =
  /^(\d{4})[-/](\d\d)[-/](\d\d)(?:[Tt ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([Zz]|UTC|GMT)|([-+])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?$/;
/** In a string, other lengths could be dates such as 20240123. */
const EPOCH_TEXT = /^(?:0|\d{9,10}|\d{13}|\d{16}|\d{19})(?:\.\d+)?$/;
const TIME = /^(-?\d{1,3}:[0-5]\d:[0-5]\d)(?:\.(\d+))?$/;
const NO_SUCH_DATE = new ConversionError('there is no such date or time');
const NANOSECONDS = 1_000_000_000n;

/** In seconds since 1970; `end` is the first that does not fit. */
interface Range {
  readonly start: number;
  readonly end: number;
}

const WIDE: Range = { start: Date.UTC(1900, 0) / 1000, end: Date.UTC(2300, 0) / 1000 };
export const RANGES = {
  Date: { start: 0, end: 2 ** 16 * 86_400 },
  Date32: WIDE,
  DateTime: { start: 0, end: 2 ** 32 },
  DateTime64: WIDE,
} satisfies Record<string, Range>;
const LAST_NANOSECOND_END = Number(2n ** 63n / NANOSECONDS);

interface Timestamp {
  readonly date: string;
  readonly time: string;
  readonly fraction: string;
  /** The date and time as seconds since 1970, were they UTC. */
  readonly clock: number;
  /** Seconds ahead of UTC, where the value says. */
  readonly offset?: number;
}

/** Takes the date as it is written, whatever time follows it. */
export function dateEncoder(range: Range): Encoder {
  return (value) => {
    const timestamp = readTimestamp(value);
    if (timestamp instanceof ConversionError) return timestamp;
    return within(range, timestamp.clock) ? `"${timestamp.date}"` : OUT_OF_RANGE;
  };
}

/** `precision` is absent for DateTime, whose numbers are always seconds. */
export function dateTimeEncoder(precision: number | undefined, timeZone = 'UTC'): Encoder {
  const widest = precision === undefined ? RANGES.DateTime : RANGES.DateTime64;
  const range = precision === 9 ? { ...widest, end: LAST_NANOSECOND_END } : widest;
  const readClock = timeZone === 'UTC' ? undefined : clockReader(timeZone);
  const skipped = new ConversionError(`the clocks of ${timeZone} skip that time`);
  return (value) => {
    const isEpoch = typeof value !== 'string' || EPOCH_TEXT.test(value);
    const timestamp = isEpoch ? readEpoch(numberText(value), precision !== undefined) : readTimestamp(value);
    if (timestamp instanceof ConversionError) return timestamp;
    const { date, time, clock, offset } = timestamp;
    const local = readClock !== undefined && offset === undefined;
    const instant = local ? readClock(clock) : clock - (offset ?? 0);
    if (instant === undefined) return skipped;
    if (!within(range, instant) || (local && !within(WIDE, clock))) return OUT_OF_RANGE;
    const fraction = fractionText(timestamp.fraction, precision ?? 0);
    // ClickHouse applies the zone itself, so that it shows the time that was sent even if its rules are newer.
    if (local) return `"${date} ${time}${fraction}"`;
    return `"${offset ? isoSeconds(instant) : `${date}T${time}`}${fraction}Z"`;
  };
}

export function timeEncoder(precision: number): Encoder {
  return (value) => {
    const [, time, fraction = ''] = (typeof value === 'string' && TIME.exec(value)) || [];
    return time === undefined ? WRONG_KIND : `"${time}${fractionText(fraction, precision)}"`;
  };
}

function readTimestamp(value: RowValue): Timestamp | ConversionError {
  const match = typeof value === 'string' ? TIMESTAMP.exec(value.trim()) : null;
  if (!match) return WRONG_KIND;
  const [, year, month, day, hour = '00', minute = '00', second = '00', fraction = ''] = match;
  if (Number(year) < 1000) return OUT_OF_RANGE;
  const midnight = Date.UTC(Number(year), Number(month) - 1, Number(day));
  const dayExists =
    Number(day) >= 1 && (Number(day) <= 28 || midnight < Date.UTC(Number(year), Number(month)));
  if (!dayExists || Number(month) < 1 || Number(month) > 12) return NO_SUCH_DATE;
  if (hour > '23' || minute > '59' || second > '59') return NO_SUCH_DATE;
  return {
    date: `${year}-${month}-${day}`,
    time: `${hour}:${minute}:${second}`,
    fraction,
    clock: midnight / 1000 + Number(hour) * 3600 + Number(minute) * 60 + Number(second),
    offset: match[8] ? 0 : readOffset(match[9], match[10], match[11]),
  };
}

function readOffset(sign: string | undefined, hours = '0', minutes = '0'): number | undefined {
  if (sign === undefined) return undefined;
  return (sign === '-' ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
}

function readEpoch(text: string, unitBySize: boolean): Timestamp | ConversionError {
  const size = unitBySize ? Math.abs(Number(text)) : 0;
  const thousands = [1e11, 1e14, 1e17].filter((limit) => size >= limit).length;
  const scaled = scaleNumber(text, 9 - 3 * thousands);
  if (scaled instanceof ConversionError) return scaled;
  const nanoseconds = ((scaled.units % NANOSECONDS) + NANOSECONDS) % NANOSECONDS;
  const clock = Number((scaled.units - nanoseconds) / NANOSECONDS);
  if (!within(WIDE, clock)) return OUT_OF_RANGE;
  const iso = isoSeconds(clock);
  const fraction = String(nanoseconds).padStart(9, '0');
  return { date: iso.slice(0, 10), time: iso.slice(11), fraction, clock, offset: 0 };
}

function within({ start, end }: Range, seconds: number): boolean {
  return seconds >= start && seconds < end;
}

function isoSeconds(instant: number): string {
  return new Date(instant * 1000).toISOString().slice(0, 19);
}

function fractionText(digits: string, precision: number): string {
  return digits === '' || precision === 0 ? '' : `.${digits.slice(0, precision)}`;
}
