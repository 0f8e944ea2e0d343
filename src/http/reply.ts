import { pipeline, Readable } from 'node:stream';
import { promisify } from 'node:util';
import { constants, createGzip, gzip } from 'node:zlib';
import type { SpooledBody } from '../engine/engine.js';
import type { RequestContext } from './context.js';

export const JSON_TYPE = 'application/json; charset=utf-8';

const SMALLEST_COMPRESSED = 1024;
const GZIP_OPTIONS = { level: constants.Z_BEST_SPEED };
const gzipBuffer = promisify(gzip);

export function replyJson(context: RequestContext, value: unknown, status = 200): Promise<Response> {
  return reply(context, Buffer.from(JSON.stringify(value)), JSON_TYPE, status);
}

/** Sends the bytes as they are, or gzipped for a caller who accepts that. */
export async function reply(
  context: RequestContext,
  body: Buffer | SpooledBody,
  contentType: string,
  status = 200,
): Promise<Response> {
  const { headers } = context.get('exchange');
  headers['Content-Type'] = contentType;
  headers.Vary = 'Accept-Encoding, Authorization';
  const compress = body.length >= SMALLEST_COMPRESSED && acceptsGzip(context.req.header('accept-encoding'));
  if (compress) headers['Content-Encoding'] = 'gzip';
  if (Buffer.isBuffer(body))
    return new Response(compress ? await gzipBuffer(body, GZIP_OPTIONS) : body, { status, headers });
  if (!compress) headers['Content-Length'] = String(body.length);
  return new Response(streamOf(context, body, compress), { status, headers });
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
