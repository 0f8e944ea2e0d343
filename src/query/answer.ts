import { hash } from 'node:crypto';
import type { QueryResult } from '../engine/engine.js';

/** A result, which several callers may share when its body is in memory. */
export interface Answer extends QueryResult {
  /** Absent for a result too large to hold in memory. */
  readonly etag?: string;
}

const STATISTICS = Buffer.from('\n\t"statistics":\n');

/** The tag is weak: it leaves out the statistics, which differ between runs that give the same rows. */
export function toAnswer(result: QueryResult, format: string): Answer {
  const { body } = result;
  if (!Buffer.isBuffer(body)) return result;
  const statistics = format === 'JSON' || format === 'JSONCompact' ? body.lastIndexOf(STATISTICS) : -1;
  const digest = hash('sha256', statistics < 0 ? body : body.subarray(0, statistics), 'base64url');
  return { ...result, etag: `W/"${digest.slice(0, 22)}"` };
}
