import { fstatSync, readSync } from 'node:fs';
import {
  type AsyncBuffer,
  type DecodedArray,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { GatewayError } from '../../../base/error.js';
import { countValues, type RowLimits, refusePastLimits, safeLength } from '../../decode/row-limits.js';
import { ExactNumber, entriesOf, isObject, jsonText, type RowValue } from '../../decode/value.js';
import { type ParquetColumn, type SentChunk, toSent } from './protocol.js';
import { declaredType, PARSERS, valueReader, withRawDecimals } from './values.js';

/** The gateway takes in a chunk in one step. */
const MAX_CHUNK = { rows: 1000, bytes: 16 * 2 ** 20, values: 500_000 };
/** Above this a chunk is measured, since a dictionary makes rows look smaller in the file than they are. */
const LARGE_CHUNK_BYTES = 2 ** 20;
/** A row group is decoded whole, so these bound the memory. */
const MAX_ROW_GROUP = { bytes: 512 * 1024 * 1024, values: 50_000_000 };

export interface OpenParquet {
  readonly columns: readonly ParquetColumn[];
  chunks(): AsyncGenerator<SentChunk>;
}

interface Size {
  bytes: number;
  values: number;
}

export async function openParquet(descriptor: number, limits: RowLimits | undefined): Promise<OpenParquet> {
  const file = bufferOf(descriptor);
  const metadata = await parquetMetadataAsync(file);
  const columns = parquetSchema(metadata).children;
  const options = { file, metadata: withRawDecimals(metadata), compressors, parsers: PARSERS, utf8: false };
  refuseLargeGroups(metadata);

  async function* readGroup(rowStart: number, count: number, rowBytes: number): AsyncGenerator<SentChunk> {
    const readers: (() => RowValue)[] = [];
    for (const column of columns) {
      const pages: DecodedArray[] = [];
      const range = { columns: [column.element.name], rowStart, rowEnd: rowStart + count };
      await parquetRead({ ...options, ...range, onChunk: ({ columnData }) => pages.push(columnData) });
      if (pages.reduce((sum, { length }) => sum + length, 0) < count)
        throw new Error(`the column "${column.element.name}" has too few values`);
      const [values, read] = [valuesOf(pages), valueReader(column)];
      readers.push(() => read(values.next().value));
    }
    const rows: unknown[][] = [];
    let total = { bytes: 0, values: 0 };
    for (let at = 1; at <= count; at++) {
      const row = readers.map((next) => next());
      const size = measure(row, { bytes: 0, values: -1 });
      refuseLarge(row, size, limits, rowStart + at);
      rows.push(row.map(toSent));
      total = { bytes: total.bytes + size.bytes, values: total.values + size.values };
      const isLarge = total.bytes >= MAX_CHUNK.bytes || total.values >= MAX_CHUNK.values;
      if (at % MAX_CHUNK.rows !== 0 && at < count && !isLarge) continue;
      const measured = isLarge || total.bytes > LARGE_CHUNK_BYTES ? total.bytes + total.values : 0;
      yield { size: Math.max(rows.length * rowBytes, measured), rows: rows.splice(0) };
      total = { bytes: 0, values: 0 };
    }
  }

  return {
    columns: columns.map(({ element }) => ({
      name: element.name,
      declaredType: declaredType(element) ?? '',
    })),
    async *chunks() {
      let rowStart = 0;
      for (const group of metadata.row_groups) {
        const count = Number(group.num_rows);
        const rowBytes = Math.max(Number(group.total_byte_size) / count, 16 * columns.length);
        if (count > 0) yield* readGroup(rowStart, count, rowBytes);
        rowStart += count;
      }
    },
  };
}

function* valuesOf(pages: readonly DecodedArray[]): Generator<unknown> {
  for (const page of pages) yield* page;
}

function refuseLarge(row: RowValue, size: Size, limits: RowLimits | undefined, number: number): void {
  if (!limits || size.bytes + size.values <= safeLength(limits)) return;
  const describe = (): string => `It is row ${number} of the file`;
  refusePastLimits(size, limits, describe);
  // A column may parse a string, so it is counted as a row of text is.
  const text = Buffer.from(jsonText(row));
  refusePastLimits({ bytes: text.length, values: countValues(text) }, limits, describe);
}

/** Adds a value to `size`. */
function measure(value: RowValue, size: Size): Size {
  size.values++;
  if (typeof value === 'string') size.bytes += value.length;
  else if (value instanceof ExactNumber) size.bytes += value.text.length;
  else if (Array.isArray(value)) for (const element of value) measure(element, size);
  else if (isObject(value))
    for (const [key, member] of entriesOf(value)) {
      size.bytes += key.length;
      measure(member, size);
    }
  return size;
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

function bufferOf(descriptor: number): AsyncBuffer {
  const { size } = fstatSync(descriptor);
  return {
    byteLength: size,
    slice(start, end = size) {
      const bytes = new Uint8Array(Math.min(end, size) - start);
      readSync(descriptor, bytes, 0, bytes.length, start);
      return bytes.buffer;
    },
  };
}
