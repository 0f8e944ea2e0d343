import { hash } from 'node:crypto';
import type { QueryResult } from '../../engine/engine.js';
import { endsWithStatistics } from '../../engine/result-body.js';

/** A result, which several callers may share when its body is in memory. */
export interface Answer extends QueryResult {
  /** Absent for a result too large to hold in memory. */
  readonly etag?: string;
  /** Known for the JSON formats, which end with it. */
  readonly resultRows?: number;
}

const ROWS = /\n\t"rows": (\d+)/;
const STATISTICS = Buffer.from('\n\t"statistics":\n');

/** The tag is weak: it leaves out the statistics, which differ between runs that give the same rows. */
export function toAnswer(result: QueryResult, format: string): Answer {
  const { body } = result;
  if (!Buffer.isBuffer(body)) return result;
  const statistics = endsWithStatistics(format) ? body.lastIndexOf(STATISTICS) : -1;
  const digest = hash('sha256', statistics < 0 ? body : body.subarray(0, statistics), 'base64url');
  const rows =
    statistics >= 0 && ROWS.exec(body.toString('latin1', Math.max(0, statistics - 120), statistics));
  const { rowsRead, bytesRead, elapsedSeconds } = result;
  const etag = `W/"${digest.slice(0, 22)}"`;
  return { body, rowsRead, bytesRead, elapsedSeconds, etag, resultRows: rows ? Number(rows[1]) : undefined };
}
