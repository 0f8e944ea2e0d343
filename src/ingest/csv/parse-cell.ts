/** The values that a cell may stand for, by the convention that each assumes. `any` assumes none. */
export type Candidates = Readonly<Record<string, string>>;

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const TIME =
  /(?:T|,? (?:at )?)(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)?(?:\s?([ap])\.?m\.?)?\s?(?:(?:UTC|GMT)?([-+]\d\d(?::?\d\d)?)|(Z|UTC|GMT))?$/i;
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$|^([12]\d{3})()(\d\d)(\d\d)$/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})$/;
const DAY_THEN_NAME =
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?<month>[a-z]{3,9})\.?,?[- /]?(?<year>\d{4})$/i;
const NAME_THEN_DAY = /^(?<month>[a-z]{3,9})\.?[- ](?<day>\d\d?)(?:st|nd|rd|th)?,?[- ](?<year>\d{4})$/i;
export const SHORT_YEAR = /^\d\d?([-/. ])(?:\d\d?|[a-z]{3,9})\1\d\d(?: |$)/i;

/** A date with or without a time, as ISO text under `dmy`, `mdy` or `any`. */
export function readDate(text: string): Candidates {
  const time = TIME.exec(text);
  const clock = time ? clockOf(time) : '';
  if (clock === undefined) return {};
  const date = text.slice(0, time?.index).replace(WEEKDAY, '');
  const iso = (year = '', month = '', day = ''): string =>
    `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}${clock}`;
  const [year, , month, day] =
    YEAR_FIRST.exec(date)
      ?.slice(1)
      .filter((part) => part !== undefined) ?? [];
  if (year) return { any: iso(year, month, day) };
  const [, first = '', , second = '', lastYear] = YEAR_LAST.exec(date) ?? [];
  if (!lastYear) {
    const named = (DAY_THEN_NAME.exec(date) ?? NAME_THEN_DAY.exec(date))?.groups;
    const number = MONTHS.findIndex((name) => name.startsWith(named?.month?.toLowerCase() ?? '?')) + 1;
    return number > 0 ? { any: iso(named?.year, String(number), named?.day) } : {};
  }
  if (Number(first) === Number(second)) return { any: iso(lastYear, first, first) };
  return {
    ...(Number(second) <= 12 && { dmy: iso(lastYear, second, first) }),
    ...(Number(first) <= 12 && { mdy: iso(lastYear, first, second) }),
  };
}

function clockOf([, hours = '', minutes, seconds = '00', fraction = '', half, offset, utc]: string[]):
  | string
  | undefined {
  if (half && (Number(hours) < 1 || Number(hours) > 12)) return undefined;
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hours);
  return ` ${String(hour).padStart(2, '0')}:${minutes}:${seconds}${fraction.replace(',', '.')}${offset ?? (utc ? 'Z' : '')}`;
}

const numberWith = (mark: string, group: string): RegExp =>
  new RegExp(
    `^([-+]?(?:\\d*|[1-9]\\d{0,2}(?:[${group}\\s'’]\\d{3})+|[1-9]\\d?(?:[${group}]\\d\\d)+[${group}]\\d{3}))(?:[${mark}](\\d+))?([eE][-+]?\\d+)?$`,
  );
const WITH_POINT = numberWith('.', ',');
const WITH_COMMA = numberWith(',', '.');

/** A number, perhaps with its thousands grouped, as plain digits under the decimal mark `.`, `,` or `any`. */
export function readNumber(written: string): Candidates {
  const text = written.replace(/^−/, '-');
  if (!/^[-+]?[.,]?\d/.test(text)) return {};
  const [point, comma] = [WITH_POINT, WITH_COMMA].map((pattern) => {
    const [, whole, fraction, exponent = ''] = pattern.exec(text) ?? [];
    return whole?.replace(/[^-+\d]/g, '').concat(fraction ? `.${fraction}` : '', exponent);
  });
  if (point !== undefined && point === comma) return { any: point };
  return { ...(point && { '.': point }), ...(comma && { ',': comma }) };
}
