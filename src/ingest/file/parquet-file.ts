import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { describeError, GatewayError, invalidData } from '../../base/error.js';
import { SAMPLED_ROWS } from '../csv/csv-decoder.js';
import type { Row } from '../decode/row.js';
import { guessEvents } from '../guess/guess-events.js';
import type { Chunks } from './chunks.js';
import type { ImportFile, RowChunk } from './import-file.js';
import { declaredType, PARSERS, valueReader, withRawDecimals } from './parquet-values.js';

const ROWS_PER_CHUNK = 1000;
/** A row group is decoded whole, so these bound the memory. */
const MAX_ROW_GROUP = { bytes: 512 * 1024 * 1024, values: 50_000_000 };

/** Parquet keeps its index at the end, so the bytes are first written to a temporary file. */
export async function withParquet<Result>(
  chunks: Chunks,
  work: (file: ImportFile) => Promise<Result>,
): Promise<Result> {
  const path = join(tmpdir(), `pipegate-${randomUUID()}.parquet`);
  const handle = await open(path, 'wx+', 0o600);
  try {
    // Once unlinked, it is freed even if the gateway is killed.
    await rm(path);
    await writeFile(handle, chunks);
    const file = await bufferOf(handle);
    return await work(parquetFile(file, await parquetMetadataAsync(file).catch(refuse)));
  } finally {
    await handle.close();
  }
}

function parquetFile(file: AsyncBuffer, metadata: FileMetaData): ImportFile {
  const columns = parquetSchema(metadata).children;
  const options = { file, metadata: withRawDecimals(metadata), compressors, parsers: PARSERS, utf8: false };
  refuseLargeGroups(metadata);

  async function* readGroup(
    rowStart: number,
    count: number,
    rowBytes: number,
  ): AsyncGenerator<RowChunk<Row>> {
    const decoded = [];
    for (const column of columns) {
      const { name } = column.element;
      const range = { columns: [name], rowStart, rowEnd: rowStart + count };
      const rows = await parquetReadObjects({ ...options, ...range }).catch(refuse);
      decoded.push({ name, values: rows.map((row): unknown => row[name]), read: valueReader(column) });
    }
    const rows: Row[] = [];
    for (let at = 0; at < count; at++) {
      const value = new Map(decoded.map(({ name, values, read }) => [name, read(values[at])]));
      rows.push({ kind: 'event', value });
      if (rows.length === ROWS_PER_CHUNK || at === count - 1)
        yield { size: rows.length * rowBytes, rows: rows.splice(0) };
    }
  }

  async function* read(): AsyncGenerator<RowChunk<Row>> {
    let rowStart = 0;
    for (const group of metadata.row_groups) {
      const count = Number(group.num_rows);
      // Dictionaries make rows look smaller than they are once decoded.
      const rowBytes = Math.max(Number(group.total_byte_size) / count, 16 * columns.length);
      if (count > 0) yield* readGroup(rowStart, count, rowBytes);
      rowStart += count;
    }
  }

  async function guess(): ReturnType<ImportFile['guess']> {
    const sample: Row[] = [];
    for await (const { rows } of read()) if (sample.push(...rows) >= SAMPLED_ROWS) break;
    const declared = new Map(columns.map(({ element }) => [element.name, declaredType(element) ?? '']));
    return guessEvents(sample, declared);
  }

  return { format: 'parquet', isEmpty: false, reading: () => ({}), guess, read };
}

function refuseLargeGroups({ row_groups: groups }: FileMetaData): void {
  for (const { total_byte_size: bytes, num_rows: rows, columns } of groups) {
    const values = columns.reduce(
      (sum, { meta_data: meta }) => sum + Math.max(Number(meta?.num_values ?? 0), Number(rows)),
      0,
    );
    if (bytes > MAX_ROW_GROUP.bytes || values > MAX_ROW_GROUP.values) {
      throw new GatewayError(
        'body_too_large',
        'A Parquet row group may have at most 512 MB and 50 million values. Save the file with smaller row groups',
      );
    }
  }
}

async function bufferOf(handle: FileHandle): Promise<AsyncBuffer> {
  const { size } = await handle.stat();
  return {
    byteLength: size,
    async slice(start, end = size) {
      const bytes = new Uint8Array(Math.min(end, size) - start);
      await handle.read(bytes, 0, bytes.length, start);
      return bytes.buffer;
    },
  };
}

function refuse(error: unknown): never {
  throw invalidData(
    `The Parquet file is damaged, cut short or of a kind that cannot be read (${describeError(error)})`,
  );
}
