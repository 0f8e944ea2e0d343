import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { describeError, GatewayError } from '../../base/error.js';

export type Chunks = AsyncIterable<Buffer>;

const STALL_TIMEOUT_SECONDS = 120;
const GZIP_MAGIC = '1f8b';
const OTHER_PACKINGS: readonly (readonly [magic: RegExp, name: string])[] = [
  [/^504b0304/, 'a zip archive or an Excel workbook'],
  [/^d0cf11e0/, 'an Excel workbook'],
  [/^28b52ffd/, 'compressed with zstd'],
  [/^425a683.314159/, 'compressed with bzip2'],
  [/^fd377a58/, 'compressed with xz'],
];

export interface Peeked {
  /** At least the bytes that were asked for, unless it is `whole`. */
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

/** The file's own bytes. Gzip is known by its first bytes, whatever the file is called. */
export async function* unpack(source: Chunks, limit: number): Chunks {
  const { head, chunks } = await peek(within(source, limit), 8);
  const magic = head.toString('hex', 0, 8);
  const [, packing] = OTHER_PACKINGS.find(([pattern]) => pattern.test(magic)) ?? [];
  if (packing)
    throw new GatewayError(
      'invalid_data',
      `The file is ${packing}. Send CSV, NDJSON or Parquet, plain or gzipped`,
    );
  yield* magic.startsWith(GZIP_MAGIC) ? within(gunzip(chunks), limit) : chunks;
}

async function* gunzip(source: Chunks): Chunks {
  try {
    // A failure reaches the reader of the last stream, so the callback has nothing to add.
    yield* pipeline(
      Readable.from(source, { objectMode: false }),
      createGunzip({ chunkSize: 128 * 1024 }),
      () => {},
    );
  } catch (error) {
    if (error instanceof GatewayError) throw error;
    throw new GatewayError('invalid_data', `The gzip data is damaged or cut short (${describeError(error)})`);
  }
}

async function* within(source: Chunks, limit: number): Chunks {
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

/** The same bytes in pieces of `size`, so that what is made of them does not depend on how they arrived. */
export async function* evenly(source: Chunks, size: number): Chunks {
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

/** Bytes from the network, for as long as they keep coming. Only time spent waiting for them counts. */
export async function* withStallTimeout(source: AsyncIterable<Uint8Array>, subject: string): Chunks {
  const chunks = source[Symbol.asyncIterator]();
  for (;;) {
    const next = await new Promise<IteratorResult<Uint8Array>>((resolve, reject) => {
      const stalled = (): void =>
        reject(new GatewayError('upload_timeout', `${subject} stalled for ${STALL_TIMEOUT_SECONDS} seconds`));
      const timer = setTimeout(stalled, STALL_TIMEOUT_SECONDS * 1000);
      chunks
        .next()
        .then(resolve, (error) =>
          reject(
            error instanceof GatewayError
              ? error
              : new GatewayError('invalid_data', `${subject} was cut short`),
          ),
        )
        .finally(() => clearTimeout(timer));
    });
    if (next.done) return;
    yield Buffer.from(next.value.buffer, next.value.byteOffset, next.value.length);
  }
}
