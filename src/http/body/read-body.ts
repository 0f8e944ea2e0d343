import { asGatewayError, GatewayError } from '../../base/error.js';
import type { RequestContext } from '../context.js';

/** Told of bytes as they arrive. It throws to refuse them. */
export type Reserve = (bytes: number) => void;

/** A body this small is read in one step, which is much quicker than a stream, and is counted once it is there. */
const SMALL_BODY_BYTES = 256 * 1024;

/** The whole body, or 413 as soon as it is known to be past the limit. */
export async function readBody(context: RequestContext, limit: number, reserve?: Reserve): Promise<Buffer> {
  const declared = Number(context.req.header('content-length') ?? Number.NaN);
  if (declared > limit) throw tooLarge(limit);
  try {
    if (declared <= SMALL_BODY_BYTES) {
      const body = Buffer.from(await context.req.raw.arrayBuffer());
      reserve?.(body.length);
      return body;
    }
    // Cancelling would cut the connection before the caller has our refusal.
    return await gather(context.req.raw.body?.values({ preventCancel: true }) ?? [], limit, reserve);
  } catch (error) {
    throw asGatewayError(error, 'invalid_body', 'The request body did not arrive whole');
  }
}

export async function gather(
  source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  limit: number,
  reserve?: Reserve,
): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of source) {
    length += chunk.length;
    if (length > limit) throw tooLarge(limit);
    reserve?.(chunk.length);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, length);
}

export function tooLarge(limit: number): GatewayError {
  return new GatewayError('body_too_large', `The request body is larger than the limit of ${limit} bytes`);
}
