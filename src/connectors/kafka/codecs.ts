import kafkajs from 'kafkajs';
import { describeError } from '../../base/error.js';

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** Teaches kafkajs, which knows only gzip, to read the other kinds of batch. Its table is process-wide. */
export function registerCodecs(): void {
  const { CompressionCodecs, CompressionTypes } = kafkajs;
  CompressionCodecs[CompressionTypes.Snappy] = codec('snappy', unsnappy);
  CompressionCodecs[CompressionTypes.LZ4] = codec('LZ4', async (bytes) =>
    (await import('lz4-napi')).decompressFrame(bytes),
  );
  CompressionCodecs[CompressionTypes.ZSTD] = codec('zstd', async (bytes) =>
    Buffer.from((await import('hyparquet-compressors')).decompressZstd(bytes)),
  );
}

function codec(name: string, decompress: (bytes: Buffer) => Promise<Buffer>): () => object {
  return () => ({
    decompress: (bytes: Buffer) =>
      decompress(bytes).catch((error) => {
        throw new Error(`Cannot read a batch that is compressed with ${name}: ${describeError(error)}`);
      }),
  });
}

/** librdkafka writes one bare block. Java's client writes a header, then blocks that each follow their size. */
export async function unsnappy(bytes: Buffer): Promise<Buffer> {
  const { decompressSnappy } = await import('hyparquet-compressors');
  const isFramed = bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC);
  const blocks = isFramed ? [...xerialBlocks(bytes)] : [bytes];
  return Buffer.concat(blocks.map((block) => decompressSnappy(block, leadingVarint(block))));
}

function* xerialBlocks(bytes: Buffer): Generator<Buffer> {
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    yield bytes.subarray(at + 4, end);
    at = end;
  }
}

function leadingVarint(block: Buffer): number {
  const digits = block.subarray(0, block.findIndex((byte) => byte < 0x80) + 1);
  return digits.reduceRight((value, byte) => value * 0x80 + (byte & 0x7f), 0);
}
