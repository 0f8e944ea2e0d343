import { isUtf8 } from 'node:buffer';
import { GatewayError } from '../../base/error.js';

export class EncodingError extends GatewayError {
  constructor(
    message: string,
    readonly line = 1,
  ) {
    super('invalid_project', `${message}. Save the file as UTF-8.`);
    this.name = 'EncodingError';
  }
}

/**
 * Reads a small file as UTF-8 or UTF-16, with or without a byte-order mark. Anything else is an
 * `EncodingError`: a guessed code page would silently change the strings in SQL and secrets.
 */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const line = firstInvalidLine(bytes);
    throw new EncodingError(`Line ${line} is not valid UTF-8`, line);
  }
  const text = encoding === 'utf-8' ? Buffer.from(bytes).toString() : decodeUtf16(bytes, encoding);
  if (text.includes('\0')) throw new EncodingError('The file holds NUL characters: it is binary or UTF-32');
  return text.replace(/^\uFEFF+/, '');
}

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** Without a byte-order mark, UTF-16 is recognised by the zero byte in each ASCII character. */
function detectEncoding(bytes: Uint8Array): Encoding {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const zerosAt = (parity: number): number =>
    bytes.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (Math.max(even, odd) <= bytes.length / 16) return 'utf-8';
  return odd >= even ? 'utf-16le' : 'utf-16be';
}

function decodeUtf16(bytes: Uint8Array, encoding: Encoding): string {
  if (bytes.length % 2 !== 0)
    throw new EncodingError('The file looks like UTF-16, but ends in half a character');
  const copy = Buffer.from(bytes);
  const text = (encoding === 'utf-16be' ? copy.swap16() : copy).toString('utf16le');
  if (!text.isWellFormed()) throw new EncodingError('The file is not valid UTF-16');
  return text;
}

function firstInvalidLine(bytes: Uint8Array): number {
  const lines = Buffer.from(bytes).toString('latin1').split('\n');
  return lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1;
}
