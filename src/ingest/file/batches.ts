import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describeError, GatewayError } from '../../base/error.js';
import { countRows, type FileRow } from '../decode/row.js';
import { jsonText } from '../decode/value.js';
import type { Tally } from '../tally.js';
import type { RowChunk } from './import-file.js';

/** Small enough that a batch is usually one insert, and that two of them take little memory. */
const BATCH_SIZE = { rows: 64_000, size: 4 * 1024 * 1024 };

/**
 * Reads the next batch while `store` runs for the previous one. It never settles while a `store` is running.
 * With `needsDigest`, `store` is given one of the batch's content, whatever the datasource.
 */
export async function forEachBatch(
  chunks: AsyncIterable<RowChunk>,
  needsDigest: boolean,
  store: (rows: readonly FileRow[], digest: string) => Promise<void>,
): Promise<void> {
  let storing = Promise.resolve();
  let batch: FileRow[] = [];
  let digest = createHash('sha256');
  let count = 0;
  let size = 0;
  try {
    for await (const chunk of chunks) {
      for (const row of chunk.rows) batch.push(row);
      count += countRows(chunk.rows);
      size += chunk.size;
      if (needsDigest) digest.update(chunk.text ?? chunk.rows.map(textOf).join('\n'));
      if (count >= BATCH_SIZE.rows || size >= BATCH_SIZE.size) {
        await storing;
        storing = store(batch, digest.digest('base64url'));
        digest = createHash('sha256');
        // Its failure is thrown where it is awaited.
        storing.catch(() => {});
        batch = [];
        count = 0;
        size = 0;
      }
      await nextTurn();
    }
  } finally {
    await storing;
  }
  if (batch.length > 0) await store(batch, digest.digest('base64url'));
}

function textOf(row: FileRow): string {
  return row.kind === 'event' ? jsonText(row.value) : JSON.stringify(row);
}

/** Never 429 or 503, which tell a client that nothing was stored. */
export function partialImportError(tally: Tally, areLeading: boolean, cause: unknown): GatewayError {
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
