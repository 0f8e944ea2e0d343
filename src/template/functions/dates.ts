const DATE = /^(\d{4})(-?)(\d\d)\2(\d\d)$/;
const YEAR_FIRST = /^(?<year>\d{4})\D(?<month>\d\d)\D(?<day>\d\d)(?:[T\s](?<time>\d\d:\d\d(?::\d\d)?)|$)/;
const DAY_FIRST = /^(?<day>\d\d)\D(?<month>\d\d)\D(?<year>\d{4})\D(?<time>\d\d?:\d\d?(?::\d\d?)?)/;
/** A space may stand for the `+` of an offset, which is how an unencoded `+` in a URL arrives. */
const TAIL = /^(\.\d+)?(?: ?(?:Z|UTC|GMT)| ?[-+ ](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?$/i;

/** Milliseconds from 1970 to the start of that day, if the day exists. */
export function startOfDay(year: number, month: number, day: number): number | undefined {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  return year > 0 && date.getUTCMonth() === month - 1 && date.getUTCDate() === day
    ? date.getTime()
    : undefined;
}

export function readDate(text: string): string | undefined {
  const [, year, , month, day] = DATE.exec(text) ?? [];
  const exists = startOfDay(Number(year), Number(month), Number(day)) !== undefined;
  return exists ? `${year}-${month}-${day}` : undefined;
}

/** The text as it came, filled with zeros to the second. */
export function readDateTime(text: string): string | undefined {
  const match = YEAR_FIRST.exec(text) ?? DAY_FIRST.exec(text);
  if (!match?.groups) return undefined;
  const { year, month, day, time } = match.groups;
  if (startOfDay(Number(year), Number(month), Number(day)) === undefined) return undefined;
  if (time === undefined) return `${text} 00:00:00`;
  const [hour = 0, minute = 0, second] = time.split(':').map(Number);
  const [tail, fraction] = TAIL.exec(text.slice(match[0].length)) ?? [];
  if (hour > 23 || minute > 59 || (second ?? 0) > 59 || tail === undefined) return undefined;
  // In `08:09 10`, the last number may as well be the seconds as a zone.
  if (second === undefined && (fraction !== undefined || /^ \d\d$/.test(tail))) return undefined;
  return `${match[0]}${second === undefined ? ':00' : ''}${tail.replace(/ (?=\d)/, '+')}`;
}
