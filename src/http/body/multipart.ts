import { on } from 'node:events';
import { Readable } from 'node:stream';
import type { BusboyInstance } from '@fastify/busboy';
import { GatewayError } from '../../base/error.js';
import type { Chunks } from '../../ingest/file/chunks.js';
import { tooLarge } from './read-body.js';

const MAX_FIELDS = 50;
/** A part of one of these names is the file, even without a file name. */
const FILE_PARTS = ['csv', 'ndjson', 'parquet', 'file'];

interface Multipart {
  readonly fields: ReadonlyMap<string, string>;
  readonly file?: { readonly chunks: Chunks; readonly name?: string };
}

type Part =
  { readonly name: string; readonly value: string } | { readonly stream: Readable; readonly name?: string };

/** The fields before the first file, and that file as it arrives. Its end fails if any part follows it. */
export async function readMultipart(
  body: Chunks,
  contentType: string,
  fieldBytes: number,
): Promise<Multipart> {
  const parts = readParts(body, contentType, fieldBytes);
  const fields = new Map<string, string>();
  for (let next = await parts.next(); !next.done; next = await parts.next()) {
    const part = next.value;
    if ('stream' in part) return { fields, file: { name: part.name, chunks: lastPart(part.stream, parts) } };
    fields.set(part.name, part.value);
  }
  return { fields };
}

async function* lastPart(stream: Readable, parts: AsyncGenerator<Part>): Chunks {
  try {
    yield* stream;
  } catch (error) {
    throw malformed(error);
  }
  if ((await parts.next()).done) return;
  throw new GatewayError(
    'invalid_body',
    'A part follows the file. Send one file, as the last part, and put parameters before it or in the URL',
  );
}

async function* readParts(body: Chunks, contentType: string, fieldBytes: number): AsyncGenerator<Part> {
  const { Busboy } = await import('@fastify/busboy');
  try {
    const parser = new Busboy({
      headers: { 'content-type': contentType },
      limits: { fieldSize: fieldBytes, fields: MAX_FIELDS, files: 2 },
      isPartAFile: (name = '', _, fileName) => fileName !== undefined || FILE_PARTS.includes(name),
    });
    const found = on(parser, 'part');
    announceParts(parser, fieldBytes);
    Readable.from(body, { objectMode: false })
      .on('error', (error) => parser.emit('error', error))
      .pipe(parser);
    for await (const [part] of found) {
      if (!part) return;
      yield part;
    }
  } catch (error) {
    throw malformed(error);
  }
}

/** Turns the parser's events into one, `part`, which has no value at the end. The fields share `fieldBytes`. */
function announceParts(parser: BusboyInstance, fieldBytes: number): void {
  let held = 0;
  parser.on('field', (name, value, _, isCut) => {
    held += Buffer.byteLength(value);
    if (isCut || held > fieldBytes) parser.emit('error', tooLarge(fieldBytes));
    else parser.emit('part', { name, value });
  });
  parser.on('fieldsLimit', () =>
    parser.emit('error', new GatewayError('invalid_body', `A form may have at most ${MAX_FIELDS} fields`)),
  );
  parser.on('file', (_, stream, name) => {
    // Its reader gets the failure, even one that begins to read later.
    stream.on('error', (error) => stream.destroy(error));
    parser.on('error', (error) => stream.destroy(malformed(error)));
    parser.emit('part', { stream, name });
  });
  parser.on('finish', () => parser.emit('part'));
  // After the first failure nothing listens, and a second would end the process.
  parser.on('error', () => {});
}

function malformed(error: unknown): GatewayError {
  return error instanceof GatewayError
    ? error
    : new GatewayError('invalid_body', 'The multipart body is malformed or cut short');
}
