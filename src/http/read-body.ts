import { GatewayError } from '../error.js';
import type { RequestContext } from './context.js';

/** The whole body, or 413 as soon as it is known to be past the limit. */
export async function readBody(context: RequestContext, limit: number): Promise<Buffer> {
  const declared = Number(context.req.header('content-length') ?? Number.NaN);
  if (declared > limit) throw tooLarge(limit);
  try {
    if (declared >= 0) return Buffer.from(await context.req.raw.arrayBuffer());
    return await readChunks(context.req.raw.body, limit);
  } catch (error) {
    throw error instanceof GatewayError
      ? error
      : new GatewayError(400, 'The request body did not arrive whole');
  }
}

async function readChunks(stream: ReadableStream<Uint8Array> | null, limit: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  // Cancelling would cut the connection before the caller has our refusal.
  for await (const chunk of stream?.values({ preventCancel: true }) ?? []) {
    length += chunk.length;
    if (length > limit) throw tooLarge(limit);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, length);
}

function tooLarge(limit: number): GatewayError {
  return new GatewayError(413, `The request body is larger than the limit of ${limit} bytes`);
}
