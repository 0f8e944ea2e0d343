import { createGunzip } from 'node:zlib';
import { asGatewayError, invalidBody } from '../../base/error.js';
import { gather, type Reserve, tooLarge } from './read-body.js';

const GZIP_MAGIC = Buffer.from([0x1f, 0x8b]);
const ZSTD_MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);
const ZSTD_BLOCK_BYTES = 128 * 1024;

/** Undoes gzip or zstd, within the limit. Unlabelled bodies are known by their first bytes, which no JSON has. */
export async function decompress(
  body: Buffer,
  label: string | undefined,
  limit: number,
  reserve: Reserve,
): Promise<Buffer> {
  const encoding = label?.trim().toLowerCase() || 'identity';
  if (!['identity', 'gzip', 'x-gzip', 'zstd'].includes(encoding)) {
    throw invalidBody(`Content-Encoding "${encoding}" is not supported. Use gzip or zstd.`);
  }
  try {
    if (body.length === 0) return body;
    if (encoding.endsWith('gzip') || startsWith(body, GZIP_MAGIC)) {
      return await gather(createGunzip({ chunkSize: 256 * 1024 }).end(body), limit, reserve);
    }
    return encoding === 'zstd' || startsWith(body, ZSTD_MAGIC) ? await unzstd(body, limit, reserve) : body;
  } catch (error) {
    throw asGatewayError(
      error,
      'invalid_body',
      'The request body is not valid gzip or zstd, or was cut short. Nothing was stored.',
    );
  }
}

function startsWith(body: Buffer, magic: Buffer): boolean {
  return body[0] === magic[0] && body.subarray(0, magic.length).equals(magic);
}

async function unzstd(body: Buffer, limit: number, reserve: Reserve): Promise<Buffer> {
  const most = mostZstdBytes(body);
  if (most === 0) return Buffer.alloc(0);
  const room = Math.min(most, limit);
  reserve(room);
  const decoder = new (await import('zstddec')).ZSTDDecoder();
  await decoder.init();
  // The decoder reports both corruption and lack of room by returning nothing.
  const bytes = decoder.decode(body, room);
  if (bytes.length > 0) return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  throw most > limit ? tooLarge(limit) : new Error('corrupt');
}

/** An upper bound from the block headers (RFC 8878). The size that a frame declares is optional, and may lie. */
function mostZstdBytes(body: Buffer): number {
  let most = 0;
  let at = 0;
  while (at < body.length) {
    const isSkippable = body.readUInt32LE(at) >>> 4 === 0x184d2a5;
    if (isSkippable) {
      at += 8 + body.readUInt32LE(at + 4);
      continue;
    }
    if (!startsWith(body.subarray(at), ZSTD_MAGIC)) throw new Error('not a frame');
    const descriptor = body.readUInt8(at + 4);
    const singleSegment = (descriptor >> 5) & 1;
    const dictionaryIdBytes = (1 << (descriptor & 3)) >> 1;
    const contentSizeBytes = descriptor >> 6 ? 1 << (descriptor >> 6) : singleSegment;
    at += 6 - singleSegment + dictionaryIdBytes + contentSizeBytes;
    for (let isLast = false; !isLast; ) {
      const header = body.readUIntLE(at, 3);
      const kind = ['raw', 'repeated', 'compressed'][(header >> 1) & 3];
      most += kind === 'compressed' ? ZSTD_BLOCK_BYTES : header >> 3;
      at += 3 + (kind === 'repeated' ? 1 : header >> 3);
      isLast = (header & 1) === 1;
    }
    const hasChecksum = (descriptor & 4) !== 0;
    if (hasChecksum) at += 4;
  }
  return most;
}
