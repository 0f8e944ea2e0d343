import { randomUUID } from 'node:crypto';
import { open, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SAMPLED_ROWS } from '../../csv/csv-decoder.js';
import type { Row } from '../../decode/row.js';
import type { RowLimits } from '../../decode/row-limits.js';
import { guessEvents } from '../../guess/guess-events.js';
import type { Chunks } from '../chunks.js';
import type { ImportFile, RowChunk } from '../import-file.js';
import { ParquetDecoder } from './decoder.js';
import { fromSent, type ParquetColumn } from './protocol.js';

/** Parquet keeps its index at the end, so the bytes are first written to a temporary file. */
export async function withParquet<Result>(
  chunks: Chunks,
  rowLimits: RowLimits | undefined,
  work: (file: ImportFile) => Promise<Result>,
): Promise<Result> {
  const path = join(tmpdir(), `pipegate-${randomUUID()}.parquet`);
  const handle = await open(path, 'wx+', 0o600);
  let decoder: ParquetDecoder | undefined;
  try {
    // Once unlinked, it is freed even if the gateway is killed.
    await rm(path);
    await writeFile(handle, chunks);
    decoder = new ParquetDecoder(handle.fd);
    return await work(parquetFile(decoder, await decoder.ask('open', { rowLimits })));
  } finally {
    decoder?.close();
    await handle.close();
  }
}

function parquetFile(decoder: ParquetDecoder, columns: readonly ParquetColumn[]): ImportFile {
  const rowOf = (sent: readonly unknown[]): Row => ({
    kind: 'event',
    value: new Map(columns.map(({ name }, at) => [name, fromSent(sent[at])])),
  });

  async function* read(): AsyncGenerator<RowChunk<Row>> {
    let chunk = await decoder.ask('next', { isFirst: true });
    while (chunk) {
      // The next is decoded while this one is used. Its failure is thrown where it is awaited.
      const next = decoder.ask('next', { isFirst: false });
      next.catch(() => {});
      yield { size: chunk.size, rows: chunk.rows.map(rowOf) };
      chunk = await next;
    }
  }

  async function guess(): ReturnType<ImportFile['guess']> {
    const sample: Row[] = [];
    for await (const { rows } of read()) if (sample.push(...rows) >= SAMPLED_ROWS) break;
    return guessEvents(sample, new Map(columns.map(({ name, declaredType }) => [name, declaredType])));
  }

  return { format: 'parquet', isEmpty: false, reading: () => ({}), guess, read };
}
