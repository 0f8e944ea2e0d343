import { pipeline, Readable } from 'node:stream';
import { promisify } from 'node:util';
import { constants, createGzip, gzip } from 'node:zlib';
import { remember } from '../base/remember.js';
import type { SpooledBody } from '../engine/engine.js';
import type { RequestContext } from './context.js';

export const JSON_TYPE = 'application/json; charset=utf-8';

const MIN_COMPRESSED_BYTES = 1024;
const GZIP_OPTIONS = { level: constants.Z_BEST_SPEED };
const gzipBuffer = promisify(gzip);
// A memo of a pure function, which lasts as long as a cached or shared body does.
const gzipped = new WeakMap<Buffer, Promise<Buffer>>();

export function replyJson(
  context: RequestContext,
  value: unknown,
  status = 200,
): Response | Promise<Response> {
  return reply(context, Buffer.from(JSON.stringify(value)), JSON_TYPE, status);
}

export async function replyText(context: RequestContext, text: string): Promise<Response> {
  return reply(context, Buffer.from(text), 'text/plain; charset=utf-8');
}

/** Sends the bytes as they are, or gzipped for a caller who accepts that. */
export function reply(
  context: RequestContext,
  body: Buffer | SpooledBody,
  contentType: string,
  status = 200,
): Response | Promise<Response> {
  const { headers } = context.get('state');
  const compress = describeBody(headers, body, contentType, context.req.header('accept-encoding'));
  if (Buffer.isBuffer(body)) {
    if (!compress) return new Response(body, { status, headers });
    return gzipOnce(body).then((bytes) => new Response(bytes, { status, headers }));
  }
  if (!compress && !body.isLengthRough) headers['Content-Length'] = String(body.length);
  return new Response(streamOf(context, body, compress), { status, headers });
}

/** Sets the headers that describe a body, and says whether it is to be gzipped. */
export function describeBody(
  headers: Record<string, string>,
  body: Buffer | SpooledBody,
  contentType: string,
  accepted: string | undefined,
): boolean {
  headers['Content-Type'] = contentType;
  headers.Vary = 'Accept-Encoding, Authorization';
  const compress = body.length >= MIN_COMPRESSED_BYTES && acceptsGzip(accepted);
  if (compress) headers['Content-Encoding'] = 'gzip';
  return compress;
}

export function gzipOnce(body: Buffer): Promise<Buffer> {
  // zlib's output is a slice of a larger block, which a cached result would keep alive.
  const copy = (slice: Buffer): Buffer => Buffer.from(new Uint8Array(slice).buffer);
  return remember(gzipped, body, () => gzipBuffer(body, GZIP_OPTIONS).then(copy));
}

function streamOf(context: RequestContext, body: SpooledBody, compress: boolean): ReadableStream | null {
  const { method, signal } = context.req.raw;
  if (method === 'HEAD' || signal.aborted) {
    body.discard();
    return null;
  }
  // A failure destroys the last stream, which cuts the connection: the callback has nothing to add.
  const stream = compress ? pipeline(body.stream(), createGzip(GZIP_OPTIONS), () => {}) : body.stream();
  signal.addEventListener('abort', () => stream.destroy(), { once: true });
  return Readable.toWeb(stream, { strategy: { highWaterMark: 4 } });
}

function acceptsGzip(header: string | undefined): boolean {
  return header !== undefined && /\bgzip\b(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))/i.test(header);
}

export function replyEmpty(context: RequestContext, status: 204 | 205 | 304): Response {
  return new Response(null, { status, headers: context.get('state').headers });
}
