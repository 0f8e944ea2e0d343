import { closeSync, createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import type { QueryResult, SpooledBody, Summary } from './engine.js';

/** A larger result waits in a file. */
export const MAX_BYTES_IN_MEMORY = 4 * 2 ** 20;

/** The whole body in memory. A spooled body is used up. */
export async function bodyBytes(body: QueryResult['body']): Promise<Buffer> {
  return Buffer.isBuffer(body) ? body : buffer(body.stream());
}

/** Takes over the descriptor of an unlinked file, in which the body runs from `start` to the end. */
export function spooledBody(descriptor: number, start: number, length: number): SpooledBody {
  let used = false;
  return {
    length,
    stream() {
      if (used) throw new Error('A spooled result can be read only once');
      used = true;
      return createReadStream('', { fd: descriptor, start, highWaterMark: 256 * 1024 });
    },
    discard() {
      // Closing twice could close another file that has been given the same number.
      if (!used) closeSync(descriptor);
      used = true;
    },
  };
}

export const STATISTICS_BYTES = 128;
const STATISTICS = /"rows_read": (\d+),\s*"bytes_read": (\d+)\n\t\}\n\}\n$/;

export function endsWithStatistics(format: string): boolean {
  return format === 'JSON' || format === 'JSONCompact';
}

/** The final counts with which a JSON document ends. No other format carries them. */
export function statisticsAtEnd(format: string, end: Buffer): Partial<Summary> {
  if (!endsWithStatistics(format)) return {};
  const match = STATISTICS.exec(end.toString('latin1', Math.max(0, end.length - STATISTICS_BYTES)));
  return match ? { rowsRead: Number(match[1]), bytesRead: Number(match[2]) } : {};
}
