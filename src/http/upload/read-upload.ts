import { invalidBody } from '../../base/error.js';
import { type Chunks, fileTooLarge, peek, withStallTimeout } from '../../ingest/file/chunks.js';
import type { Part } from '../body/multipart.js';
import { readParts } from '../body/multipart.js';
import { gather } from '../body/read-body.js';
import type { BodyLimits, RequestContext } from '../context.js';

/** curl labels any body a form, so one counts as a form only if it starts with a parameter. */
const FORM =
  /^(?:name|mode|format|url|schema|description|indexes|dry|encoding|token|(?:engine|dialect|replace|date|decimal)\w*)=/;
/** Room for the boundaries and fields around a file. */
const ENVELOPE_BYTES = 1024 * 1024;

const MAX_FIELDS = 50;
/** A part of one of these names is the file, even without a file name. */
const FILE_PARTS = ['csv', 'ndjson', 'parquet', 'file'];

export interface Upload {
  /** From the query and the form. The form's win. */
  readonly parameters: ReadonlyMap<string, string>;
  /** Not read yet. */
  readonly file?: { readonly chunks: Chunks; readonly name?: string };
}

/** Reads a request as far as the start of its file. */
export async function readUpload(context: RequestContext, limits: BodyLimits): Promise<Upload> {
  const { query } = context.get('state');
  if (Number(context.req.header('content-length')) > limits.importBytes + ENVELOPE_BYTES)
    throw fileTooLarge(limits.importBytes);
  const contentType = context.req.header('content-type') ?? '';
  // Cancelling would cut the connection before the caller has our refusal.
  const stream = context.req.raw.body?.values({ preventCancel: true });
  if (!stream) return { parameters: new Map(query) };
  const { head, chunks } = await peek(withStallTimeout(stream, 'The upload'), 64);
  if (head.length === 0) return { parameters: new Map(query) };
  if (/^multipart\//i.test(contentType)) {
    const isFile = (field: string, fileName?: string): boolean =>
      fileName !== undefined || FILE_PARTS.includes(field);
    const options = { isFile, maxFields: MAX_FIELDS, maxFieldBytes: limits.bodyBytes };
    return readUntilFile(readParts(chunks, contentType, options), new Map(query));
  }
  if (/x-www-form-urlencoded/i.test(contentType) && FORM.test(head.toString('latin1', 0, 64))) {
    const form = new URLSearchParams((await gather(chunks, limits.bodyBytes)).toString());
    return { parameters: new Map([...query, ...form]) };
  }
  const encoding = context.req.header('content-encoding') ?? 'identity';
  if (!/^(identity|(x-)?gzip)$/i.test(encoding))
    throw invalidBody(`Content-Encoding "${encoding}" is not supported for files. Use gzip`);
  return { parameters: new Map(query), file: { chunks } };
}

async function readUntilFile(parts: AsyncGenerator<Part>, parameters: Map<string, string>): Promise<Upload> {
  for (let next = await parts.next(); !next.done; next = await parts.next()) {
    const part = next.value;
    if ('chunks' in part)
      return { parameters, file: { name: part.fileName, chunks: asLastPart(part.chunks, parts) } };
    parameters.set(part.field, part.value);
  }
  return { parameters };
}

async function* asLastPart(chunks: Chunks, parts: AsyncGenerator<Part>): Chunks {
  yield* chunks;
  if ((await parts.next()).done) return;
  throw invalidBody(
    'A part follows the file. Send one file, as the last part, and put parameters before it or in the URL',
  );
}
