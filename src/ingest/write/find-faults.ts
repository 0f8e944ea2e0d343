import { GatewayError } from '../../base/error.js';
import type { ClickHouseException } from '../../engine/engine-error.js';
import type { TrialInsert } from './trial-tables.js';
import { complaintAboutRows, failedInView, viewFailure } from './write-error.js';

/** Bounds how long one request's bad rows hold up the table. It is enough for 500 rows that are all bad. */
const MAX_TRIALS = 1000;

/** One request's lines in a shared insert, and what became of them. */
export interface Share {
  lines: readonly string[];
  /** The lines that ClickHouse will not take, by position. */
  readonly refused: Map<number, ClickHouseException>;
  failure?: unknown;
}

/** Marks the lines that the table refuses, and fails the shares that a view refuses. */
export async function findFaults(
  insert: TrialInsert,
  table: string,
  shares: readonly Share[],
): Promise<void> {
  const [first] = shares;
  if (first && shares.length === 1) return findFaultyLines(insert, table, first);
  const lines = shares.flatMap((share) => share.lines);
  if (!(await attempt(insert, lines))) return;
  const middle = shares.length >> 1;
  await findFaults(insert, table, shares.slice(0, middle));
  await findFaults(insert, table, shares.slice(middle));
}

async function findFaultyLines(insert: TrialInsert, table: string, share: Share): Promise<void> {
  const ranges: [start: number, end: number][] = [[0, share.lines.length]];
  for (let trials = 1, range = ranges.pop(); range; trials++, range = ranges.pop()) {
    const [start, end] = range;
    const refusal = await attempt(insert, share.lines.slice(start, end));
    if (!refusal) continue;
    if (failedInView(refusal.error)) share.failure = viewFailure(table, refusal.error);
    else if (trials > MAX_TRIALS) share.failure = tooManyFaults(table, refusal.complaint);
    if (share.failure) return;
    const middle = (start + end) >> 1;
    if (middle === start) share.refused.set(start, refusal.complaint);
    else ranges.push([middle, end], [start, middle]);
  }
}

async function attempt(
  insert: TrialInsert,
  lines: readonly string[],
): Promise<{ error: unknown; complaint: ClickHouseException } | undefined> {
  try {
    await insert(lines);
    return undefined;
  } catch (error) {
    const complaint = complaintAboutRows(error);
    if (!complaint) throw error;
    return { error, complaint };
  }
}

function tooManyFaults(table: string, { name, text }: ClickHouseException): GatewayError {
  const message = `ClickHouse refuses too many rows for "${table}" to quarantine them one by one (${name}), and the others may be partly stored. Fix the rows, or send at most 500 at a time`;
  return new GatewayError('invalid_data', message, { adminMessage: `${message}. ${text}` });
}
