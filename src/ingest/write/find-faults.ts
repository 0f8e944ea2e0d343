import { GatewayError } from '../../base/error.js';
import type { ClickHouseException } from '../../engine/engine-error.js';
import type { TrialInsert } from './trial-tables.js';
import { failedInView, rowException, viewFailure } from './write-error.js';

/** Bounds how long one request's bad rows hold up the table. It is enough for 500 rows that are all bad. */
const MAX_TRIALS = 1000;

/** One request's lines in a shared insert, and what became of them. */
export interface BatchEntry {
  lines: readonly string[];
  /** The lines that ClickHouse will not take, by position. */
  readonly refused: Map<number, ClickHouseException>;
  failure?: unknown;
}

/** Marks the lines that the table refuses, and fails the entries that a view refuses. */
export async function findFaults(
  insert: TrialInsert,
  table: string,
  entries: readonly BatchEntry[],
): Promise<void> {
  const [first] = entries;
  if (first && entries.length === 1) return findFaultyLines(insert, table, first);
  const lines = entries.flatMap((entry) => entry.lines);
  if (!(await attempt(insert, lines))) return;
  const middle = entries.length >> 1;
  await findFaults(insert, table, entries.slice(0, middle));
  await findFaults(insert, table, entries.slice(middle));
}

async function findFaultyLines(insert: TrialInsert, table: string, entry: BatchEntry): Promise<void> {
  const ranges: [start: number, end: number][] = [[0, entry.lines.length]];
  for (let trials = 1, range = ranges.pop(); range; trials++, range = ranges.pop()) {
    const [start, end] = range;
    const refusal = await attempt(insert, entry.lines.slice(start, end));
    if (!refusal) continue;
    if (failedInView(refusal.error)) entry.failure = viewFailure(table, refusal.error);
    else if (trials > MAX_TRIALS) entry.failure = tooManyFaults(table, refusal.exception);
    if (entry.failure) return;
    const middle = (start + end) >> 1;
    if (middle === start) entry.refused.set(start, refusal.exception);
    else ranges.push([middle, end], [start, middle]);
  }
}

async function attempt(
  insert: TrialInsert,
  lines: readonly string[],
): Promise<{ error: unknown; exception: ClickHouseException } | undefined> {
  try {
    await insert(lines);
    return undefined;
  } catch (error) {
    const exception = rowException(error);
    if (!exception) throw error;
    return { error, exception };
  }
}

function tooManyFaults(table: string, { name, text }: ClickHouseException): GatewayError {
  const message = `ClickHouse refuses too many rows for "${table}" to quarantine them one by one (${name}), and the others may be partly stored. Fix the rows, or send at most 500 at a time`;
  return new GatewayError('invalid_data', message, { adminMessage: `${message}. ${text}` });
}
