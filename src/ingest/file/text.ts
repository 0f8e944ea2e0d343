import { isAscii, isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import { GatewayError, invalidData } from '../../base/error.js';
import { decodeUtf8, detectUtf16, fromUtf16 } from '../decode/unicode.js';
import { type Chunks, fixedSizeChunks } from './chunks.js';

const CHUNK_BYTES = 64 * 1024;
/** What other code pages look like when read as Windows-1252: gaps, runs of accents, and signs inside words. */
const NOT_WESTERN = /\ufffd|[^\0-\x7f]{4}|[a-zA-Z][‚ƒ†‡ˆ‰˜¡¢£¤¥¦§¨¬¯±³¶¸¹¼¾¿][a-z]|[a-z][ŠŒŽŸÀ-ÖØ-Þ][a-z]/;
const UTF8_SEQUENCE = /[^\0-\x7f\p{Surrogate}]/u;

/** Turns a file's bytes into text. Bytes that are not valid become halves of surrogate pairs. */
export class FileDecoder {
  private detected: string | undefined;

  constructor(
    private readonly requested: string | undefined,
    /** JSON is always Unicode, so only CSV may turn out to be Windows-1252. */
    private readonly mayBeLegacy: boolean,
  ) {
    if (
      requested !== undefined &&
      (!iconv().encodingExists(requested) || /^(base64|hex)$/i.test(requested))
    ) {
      throw new GatewayError(
        'invalid_parameter',
        `"${requested}" is not an encoding. Give a name such as utf-8 or windows-1250`,
      );
    }
  }

  /** Detected from the bytes read so far. */
  get encoding(): string {
    return this.detected ?? 'utf-8';
  }

  async *read(source: Chunks): AsyncGenerator<string> {
    let decode: Decoder | undefined;
    for await (const chunk of fixedSizeChunks(source, CHUNK_BYTES)) {
      const isFirst = decode === undefined;
      decode ??= this.decoderFor(chunk);
      const text = decode(chunk);
      yield isFirst ? text.replace(/^\ufeff+/, '') : text;
    }
    if (decode) yield decode();
  }

  private decoderFor(head: Buffer): Decoder {
    const hasBom = /^(efbbbf|fffe|feff)/.test(head.toString('hex', 0, 3));
    if (this.requested !== undefined && !hasBom && !/^utf-?8$/i.test(this.requested)) {
      this.detected = this.requested.toLowerCase();
      const decoder = iconv().getDecoder(this.requested);
      return (chunk) => (chunk ? decoder.write(chunk) : (decoder.end() ?? '')).replaceAll('\ufffd', '\udcff');
    }
    const endian = detectUtf16(head);
    if (endian) {
      this.detected = endian === 'big' ? 'utf-16be' : 'utf-16le';
      return wholeCharacters(
        (bytes) => (((bytes.at(endian === 'big' ? -2 : -1) ?? 0) & 0xfc) === 0xd8 ? 2 : 0),
        (bytes) => decodeUtf8(fromUtf16(bytes, endian)),
      );
    }
    if (hasBom || this.requested !== undefined || !this.mayBeLegacy) this.detected = 'utf-8';
    return wholeCharacters(unfinishedUtf8, (bytes) => this.decodeUnmarked(bytes));
  }

  /** The first bytes beyond ASCII decide the encoding, wherever in the file they are. */
  private decodeUnmarked(bytes: Buffer): string {
    if (isAscii(bytes)) return bytes.toString('latin1');
    this.detected ??= isUtf8(bytes) || isMostlyUtf8(decodeUtf8(bytes)) ? 'utf-8' : 'windows-1252';
    if (this.detected === 'utf-8') return decodeUtf8(bytes);
    const text = iconv().decode(bytes, 'windows-1252');
    if (!NOT_WESTERN.test(text) && !isUtf8(bytes)) return text;
    throw invalidData(
      'The file is not UTF-8 throughout, and does not read as Windows-1252. Save it as UTF-8, or name its encoding, as in encoding=windows-1251',
    );
  }
}

/** It is called without a chunk at the end of the file. */
type Decoder = (chunk?: Buffer) => string;

/** Holds back the bytes of a character that continues in the next chunk. */
function wholeCharacters(unfinished: (bytes: Buffer) => number, decode: (bytes: Buffer) => string): Decoder {
  let kept: Buffer = Buffer.alloc(0);
  return (chunk) => {
    if (!chunk) return decode(kept);
    const bytes = kept.length > 0 ? Buffer.concat([kept, chunk]) : chunk;
    const end = bytes.length - (chunk.length < CHUNK_BYTES ? 0 : unfinished(bytes));
    kept = bytes.subarray(end);
    return decode(bytes.subarray(0, end));
  };
}

function unfinishedUtf8(bytes: Buffer): number {
  return [1, 2, 3].find((back) => (bytes.at(-back) ?? 0) >= 0xc0) ?? 0;
}

/** A few bytes of another encoding can be valid UTF-8 by chance, but not half of them. */
function isMostlyUtf8(text: string): boolean {
  return text.split(UTF8_SEQUENCE).length >= text.split(/\p{Surrogate}/u).length;
}

/** Loaded on first use: few files need it, and it would add to every gateway's start-up time and memory. */
function iconv(): typeof import('iconv-lite') {
  return createRequire(import.meta.url)('iconv-lite');
}
