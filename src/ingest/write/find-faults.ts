import { GatewayError } from '../../base/error.js';
import type { ClickHouseException } from '../../engine/engine-error.js';
import type { InsertBlock } from './insert-once.js';
import type { TrialInsert } from './trial-tables.js';
import { rowException } from './write-error.js';

/** Bounds how long one request's bad rows hold up the table. It is enough for 500 rows that are all bad. */
const MIN_TRIALS = 1000;
/** The rows that are behind it allow further trials, enough for one bad row in a hundred. */
const ROWS_PER_TRIAL = 6;

/** One request's lines in a shared insert, and what became of them. */
export interface BatchEntry {
  lines: readonly string[];
  /** The lines that ClickHouse will not take, by position. */
  readonly refused: Map<number, ClickHouseException>;
  failure?: unknown;
  /** The insert in which its lines last went to ClickHouse. */
  sent?: InsertBlock;
  /** Its writer has stopped waiting. */
  hasLeft?: boolean;
  /** Its rows have been acknowledged, so the search for the bad ones has no bound. */
  readonly isAcknowledged?: boolean;
}

type Attempt = (lines: readonly string[]) => Promise<ClickHouseException | undefined>;

export function isIncluded({ failure, hasLeft, sent }: BatchEntry): boolean {
  return !failure && !(hasLeft && !sent);
}

export function goodLines(entries: readonly BatchEntry[]): string[] {
  return entries
    .filter(isIncluded)
    .flatMap(({ lines, refused }) =>
      refused.size === 0 ? lines : lines.filter((_, at) => !refused.has(at)),
    );
}

export function singleLines(lines: readonly string[]): string[] {
  return lines.flatMap((several) => several.split('\n'));
}

/** Marks the lines that the table or one of its views refuses, by halving. */
export function findFaults(
  insert: TrialInsert,
  table: string,
  columns: readonly string[],
  entries: readonly BatchEntry[],
): Promise<void> {
  const attempt: Attempt = async (lines) => {
    try {
      if (lines.length > 0) await insert(columns, lines);
      return undefined;
    } catch (error) {
      const exception = rowException(error);
      if (!exception) throw error;
      return exception;
    }
  };
  for (const entry of entries) entry.lines = singleLines(entry.lines);
  return findFaultyEntries(attempt, table, entries.filter(isIncluded));
}

async function findFaultyEntries(
  attempt: Attempt,
  table: string,
  entries: readonly BatchEntry[],
): Promise<void> {
  const [first] = entries;
  if (first && entries.length === 1) return findFaultyLines(attempt, table, first);
  if (!(await attempt(goodLines(entries)))) return;
  const middle = entries.length >> 1;
  await findFaultyEntries(attempt, table, entries.slice(0, middle));
  await findFaultyEntries(attempt, table, entries.slice(middle));
}

async function findFaultyLines(attempt: Attempt, table: string, entry: BatchEntry): Promise<void> {
  const ranges: [start: number, end: number][] = [[0, entry.lines.length]];
  for (let trials = 1, range = ranges.pop(); range; trials++, range = ranges.pop()) {
    const [start, end] = range;
    const exception = await attempt(
      entry.lines.slice(start, end).filter((_, at) => !entry.refused.has(start + at)),
    );
    if (!exception) continue;
    if (!entry.isAcknowledged && trials > MIN_TRIALS + start / ROWS_PER_TRIAL) {
      entry.failure = tooManyFaults(table, exception, entry.sent !== undefined);
      return;
    }
    const middle = (start + end) >> 1;
    if (middle === start) entry.refused.set(start, exception);
    else ranges.push([middle, end], [start, middle]);
  }
}

function tooManyFaults(table: string, { name, text }: ClickHouseException, wasSent: boolean): GatewayError {
  const outcome = wasSent ? 'the others may be partly stored' : 'none of them was stored';
  const message = `ClickHouse refuses too many rows for "${table}" to quarantine them one by one (${name}), and ${outcome}. Fix the rows, or send at most 500 at a time`;
  return new GatewayError('invalid_data', message, { adminMessage: `${message}. ${text}` });
}
