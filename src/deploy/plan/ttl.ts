const DAY = 86_400;

/** The shortest and the longest that each unit can last, in seconds. */
const UNITS: Readonly<Record<string, readonly [number, number]>> = {
  Second: [1, 1],
  Minute: [60, 60],
  Hour: [3600, 3600],
  Day: [DAY, DAY],
  Week: [7 * DAY, 7 * DAY],
  Month: [28 * DAY, 31 * DAY],
  Quarter: [89 * DAY, 92 * DAY],
  Year: [365 * DAY, 366 * DAY],
};

const TIME_PLUS_INTERVAL = /^(?!.* WHERE )(.+) \+ toInterval([A-Za-z]+)\((\d+)\)$/;

/** Whether the new TTL is sure to keep every row as long as the old. Both are in ClickHouse's spelling. */
export function keepsRowsAsLong(before: string | undefined, after: string | undefined): boolean {
  if (after === undefined || after === before) return true;
  const [, oldTime, oldUnit = '', oldCount] = TIME_PLUS_INTERVAL.exec(before ?? '') ?? [];
  const [, newTime, newUnit = '', newCount] = TIME_PLUS_INTERVAL.exec(after) ?? [];
  const longestBefore = UNITS[oldUnit]?.[1];
  const shortestAfter = UNITS[newUnit]?.[0];
  if (oldTime !== newTime || !longestBefore || !shortestAfter) return false;
  if (oldUnit === newUnit) return Number(newCount) >= Number(oldCount);
  return Number(newCount) * shortestAfter >= Number(oldCount) * longestBefore;
}
