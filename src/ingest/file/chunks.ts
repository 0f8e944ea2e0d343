import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { asGatewayError, describeError, GatewayError, invalidData } from '../../base/error.js';

export type Chunks = AsyncIterable<Buffer>;

const STALL_TIMEOUT_SECONDS = 120;
const GZIP_MAGIC = '1f8b';
const UNSUPPORTED_FORMATS: readonly (readonly [magic: RegExp, name: string])[] = [
  [/^504b0304/, 'a zip archive or an Excel workbook'],
  [/^d0cf11e0/, 'an Excel workbook'],
  [/^28b52ffd/, 'compressed with zstd'],
  [/^425a683.314159/, 'compressed with bzip2'],
  [/^fd377a58/, 'compressed with xz'],
];

export interface Peeked {
  /** At least the bytes that were asked for, unless the source ended first. Then `whole` is true. */
  readonly head: Buffer;
  readonly whole: boolean;
  /** Every byte, the head's too. */
  readonly chunks: Chunks;
}

export async function peek(source: Chunks, bytes: number): Promise<Peeked> {
  const rest = source[Symbol.asyncIterator]();
  const seen: Buffer[] = [];
  let length = 0;
  while (length < bytes) {
    const next = await rest.next();
    if (next.done) break;
    seen.push(next.value);
    length += next.value.length;
  }
  const head = Buffer.concat(seen);
  async function* chunks(): Chunks {
    try {
      yield head;
      for (let next = await rest.next(); !next.done; next = await rest.next()) yield next.value;
    } finally {
      await rest.return?.();
    }
  }
  return { head, whole: length < bytes, chunks: chunks() };
}

/** Gzip is detected by its first bytes, not by the file's name. `limit` applies before and after gunzipping. */
export async function* decompress(source: Chunks, limit: number): Chunks {
  const { head, chunks } = await peek(limitSize(source, limit), 8);
  const magic = head.toString('hex', 0, 8);
  const [, unsupported] = UNSUPPORTED_FORMATS.find(([pattern]) => pattern.test(magic)) ?? [];
  if (unsupported)
    throw invalidData(`The file is ${unsupported}. Send CSV, NDJSON or Parquet, plain or gzipped`);
  yield* magic.startsWith(GZIP_MAGIC) ? limitSize(gunzip(chunks), limit) : chunks;
}

async function* gunzip(source: Chunks): Chunks {
  try {
    // A failure reaches the reader of the last stream, so the callback has nothing to add.
    const unpack = createGunzip({ chunkSize: 128 * 1024 });
    yield* pipeline(Readable.from(source, { objectMode: false }), unpack, () => {});
  } catch (error) {
    throw asGatewayError(
      error,
      'invalid_data',
      `The gzip data is damaged or cut short (${describeError(error)})`,
    );
  }
}

async function* limitSize(source: Chunks, limit: number): Chunks {
  let length = 0;
  for await (const chunk of source) {
    length += chunk.length;
    if (length > limit) throw fileTooLarge(limit);
    yield chunk;
  }
}

export function fileTooLarge(limit: number): GatewayError {
  return new GatewayError(
    'body_too_large',
    `The file is larger than the limit of ${limit} bytes (PIPEGATE_MAX_IMPORT_SIZE)`,
  );
}

/** The same bytes in chunks of `size`, so that later stages do not depend on how they arrived. */
export async function* fixedSizeChunks(source: Chunks, size: number): Chunks {
  let held: Buffer[] = [];
  let length = 0;
  for await (const chunk of source) {
    held.push(chunk);
    length += chunk.length;
    if (length < size) continue;
    let bytes = Buffer.concat(held);
    for (; bytes.length >= size; bytes = bytes.subarray(size)) yield bytes.subarray(0, size);
    held = [bytes];
    length = bytes.length;
  }
  if (length > 0) yield Buffer.concat(held);
}

/** Fails when the network sends nothing for too long. Time that the consumer takes does not count. */
export async function* withStallTimeout(source: AsyncIterable<Uint8Array>, subject: string): Chunks {
  const chunks = source[Symbol.asyncIterator]();
  for (;;) {
    const next = await new Promise<IteratorResult<Uint8Array>>((resolve, reject) => {
      const stalled = (): void =>
        reject(new GatewayError('upload_timeout', `${subject} stalled for ${STALL_TIMEOUT_SECONDS} seconds`));
      const timer = setTimeout(stalled, STALL_TIMEOUT_SECONDS * 1000);
      chunks
        .next()
        .then(resolve, (error) => reject(asGatewayError(error, 'invalid_data', `${subject} was cut short`)))
        .finally(() => clearTimeout(timer));
    });
    if (next.done) return;
    yield Buffer.from(next.value.buffer, next.value.byteOffset, next.value.length);
  }
}
