import { setImmediate as nextTurn } from 'node:timers/promises';
import { describeError, GatewayError } from '../../base/error.js';
import { countRows, type FileRow } from '../decode/row.js';
import type { Tally } from '../tally.js';
import type { Piece } from './import-file.js';

/** Small enough that a portion is usually one insert, and that two of them are little to hold. */
const PORTION = { rows: 64_000, size: 4 * 1024 * 1024 };

/** Reads the next portion while the last is stored. It settles only when no portion is being stored. */
export async function storePortions(
  pieces: AsyncIterable<Piece>,
  store: (rows: readonly FileRow[]) => Promise<void>,
): Promise<void> {
  let storing = Promise.resolve();
  let portion: FileRow[] = [];
  let count = 0;
  let size = 0;
  try {
    for await (const piece of pieces) {
      for (const row of piece.rows) portion.push(row);
      count += countRows(piece.rows);
      size += piece.size;
      if (count >= PORTION.rows || size >= PORTION.size) {
        await storing;
        storing = store(portion);
        // Its failure is thrown where it is awaited.
        storing.catch(() => {});
        portion = [];
        count = 0;
        size = 0;
      }
      await nextTurn();
    }
  } finally {
    await storing;
  }
  if (portion.length > 0) await store(portion);
}

/** Never 429 or 503, which tell a client that nothing was stored. */
export function stoppedMidway(tally: Tally, areLeading: boolean, cause: unknown): GatewayError {
  const known = cause instanceof GatewayError ? cause : undefined;
  const code = known && known.status < 429 ? known.code : 'partly_stored';
  const which = areLeading ? `, which are the first ${tally.rows} rows of the file` : '';
  const outcome = `The import stopped after ${tally.successfulRows} rows were stored and ${tally.quarantinedRows} quarantined${which}`;
  const aboutTheRest = (why: string): string => `${outcome}. Of the rest: ${why}`;
  return new GatewayError(code, aboutTheRest(known?.message ?? 'internal error'), {
    cause,
    adminMessage: aboutTheRest(describeError(cause)),
  });
}
