import { on } from 'node:events';
import { Readable } from 'node:stream';
import type { BusboyInstance } from '@fastify/busboy';
import { asGatewayError, type GatewayError, invalidBody } from '../../base/error.js';
import type { Chunks } from '../../ingest/file/chunks.js';
import { gather, tooLarge } from './read-body.js';

export type Part =
  | { readonly field: string; readonly value: string }
  | {
      readonly field: string;
      readonly fileName: string | undefined;
      readonly chunks: Chunks;
      readonly isBase64: boolean;
    };

export interface MultipartOptions {
  /** Which parts are given as streams. The others are fields, decoded as text. */
  readonly isFile: (field: string, fileName: string | undefined) => boolean;
  /** A file's name keeps its folders. */
  readonly keepsPaths?: boolean;
  readonly maxFields?: number;
  /** For all fields together. */
  readonly maxFieldBytes?: number;
}

/** The parts of a body as they arrive. Read each file to its end before asking for the next part. */
export async function* readParts(
  body: Chunks | Buffer,
  contentType: string,
  options: MultipartOptions,
): AsyncGenerator<Part> {
  const { Busboy } = await import('@fastify/busboy');
  const { isFile, keepsPaths, maxFields = Infinity, maxFieldBytes = Infinity } = options;
  try {
    const parser = new Busboy({
      headers: { 'content-type': contentType },
      preservePath: keepsPaths,
      limits: { fieldSize: maxFieldBytes, fields: maxFields },
      isPartAFile: (field = '', _, fileName) => isFile(field, fileName),
    });
    const found = on(parser, 'part');
    announceParts(parser, maxFields, maxFieldBytes);
    Readable.from(body, { objectMode: false })
      .on('error', (error) => parser.emit('error', error))
      .pipe(parser);
    for await (const [part] of found) {
      if (!part) return;
      yield part;
    }
  } catch (error) {
    throw malformedMultipart(error);
  }
}

/** Each part whole, of a body that has been read already. It fails at the end if the parser skipped a malformed one. */
export async function* readWholeParts(
  body: Buffer,
  contentType: string,
): AsyncGenerator<{ field: string | undefined; fileName: string | undefined; bytes: Buffer }> {
  let count = 0;
  for await (const part of readParts(body, contentType, { isFile: () => true, keepsPaths: true })) {
    if (!('chunks' in part)) continue;
    const bytes = await gather(part.chunks, body.length);
    count++;
    yield { ...part, bytes: part.isBase64 ? Buffer.from(bytes.toString('latin1'), 'base64') : bytes };
  }
  const [, inQuotes, bare] = /boundary=(?:"([^"]*)"|([^\s;]+))/i.exec(contentType) ?? [];
  if (`\r\n${body.toString('latin1')}`.split(`\r\n--${inQuotes ?? bare}\r\n`).length - 1 > count)
    throw malformedMultipart();
}

/** Turns the parser's events into one, `part`, which has no value at the end. */
function announceParts(parser: BusboyInstance, maxFields: number, maxFieldBytes: number): void {
  let held = 0;
  parser.on('field', (field, value, _, isCut) => {
    held += Buffer.byteLength(value);
    if (isCut || held > maxFieldBytes) parser.emit('error', tooLarge(maxFieldBytes));
    else if (field === undefined) parser.emit('error', malformedMultipart());
    else parser.emit('part', { field, value });
  });
  parser.on('fieldsLimit', () =>
    parser.emit('error', invalidBody(`A form may have at most ${maxFields} fields`)),
  );
  // Its reader gets the failure, even one that begins to read later.
  const open = new Set<Readable>();
  parser.on('file', (field, stream, fileName, encoding) => {
    open.add(stream.on('error', (error) => stream.destroy(error)).on('end', () => open.delete(stream)));
    parser.emit('part', { field, fileName, chunks: chunksOf(stream), isBase64: encoding === 'base64' });
  });
  parser.on('finish', () => parser.emit('part'));
  parser.on('error', (error) => {
    for (const stream of open) stream.destroy(malformedMultipart(error));
  });
}

async function* chunksOf(stream: Readable): Chunks {
  try {
    yield* stream;
  } catch (error) {
    throw malformedMultipart(error);
  }
}

export function malformedMultipart(error?: unknown): GatewayError {
  return asGatewayError(error, 'invalid_body', 'The multipart body is malformed or cut short');
}
