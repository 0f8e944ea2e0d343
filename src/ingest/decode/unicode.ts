import { isUtf8 } from 'node:buffer';
import { invalidData } from '../../base/error.js';
import type { Row } from './row.js';

const BYTE_ORDER_MARK = Buffer.from('\ufeff');
const NEVER_IN_UTF8 = Buffer.of(0xff);
/** Each takes time, during which nobody else is served. */
const MAX_UTF16_FAULTS = 100_000;
const STRAY_BYTE = 0xdc00;
const HIGH_BYTES = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** UTF-8 without a byte-order mark. What was not valid stays invalid, so that only its row is refused. */
export function toUtf8(body: Buffer): Buffer {
  const endian = detectUtf16(body);
  const bytes = endian ? fromUtf16(body, endian) : body;
  return bytes.subarray(0, 3).equals(BYTE_ORDER_MARK) ? bytes.subarray(3) : bytes;
}

export function detectUtf16(start: Buffer): 'little' | 'big' | undefined {
  const head = start.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff|..000000)/.test(head)) {
    throw invalidData('The data is UTF-32 or binary. Save it as UTF-8');
  }
  if (/^(fffe|..00..00)/.test(head)) return 'little';
  return /^(feff|00..00..)/.test(head) ? 'big' : undefined;
}

export function fromUtf16(body: Buffer, endian: 'little' | 'big'): Buffer {
  const units = body.subarray(0, body.length - (body.length % 2));
  const text = (endian === 'big' ? Buffer.from(units).swap16() : units).toString('utf16le');
  if (units.length === body.length && text.isWellFormed()) return Buffer.from(text);
  const bytes = Buffer.alloc(Buffer.byteLength(text) + body.length - units.length, NEVER_IN_UTF8);
  let at = 0;
  let read = 0;
  let faults = 0;
  for (const { index } of text.matchAll(/\p{Surrogate}/gu)) {
    if (++faults > MAX_UTF16_FAULTS)
      throw invalidData('The data begins as UTF-16, but is not. Save it as UTF-8');
    at += bytes.write(text.slice(read, index), at);
    const unit = text.charCodeAt(index);
    bytes.set([0xed, 0x80 | ((unit >> 6) & 0x3f), 0x80 | (unit & 0x3f)], at);
    at += 3;
    read = index + 1;
  }
  bytes.write(text.slice(read), at);
  return bytes;
}

/** Each byte that is not UTF-8 becomes half of a surrogate pair, which no column takes. */
export function decodeUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(HIGH_BYTES, (found) => {
    const sequence = Buffer.from(found, 'latin1');
    return isUtf8(sequence)
      ? sequence.toString()
      : String.fromCharCode(...[...sequence].map((byte) => STRAY_BYTE + byte));
  });
}

/** The row for what cannot be read. Each byte that is not UTF-8 is kept as `\xNN`. */
export function unreadable(sent: Buffer | string, reason: string): Row {
  const text = (typeof sent === 'string' ? sent : decodeUtf8(sent)).replace(/^[\r\n]+/, '').trimEnd();
  if (text.isWellFormed()) return { kind: 'unreadable', reason, text };
  return { kind: 'unreadable', reason: 'The row is not valid UTF-8', text: escapeStrayBytes(text).trim() };
}

/** For text from `decodeUtf8`: each byte that was not UTF-8 becomes `\xNN`. */
export function escapeStrayBytes(text: string): string {
  return text.replace(/\p{Surrogate}/gu, (half) => `\\x${half.charCodeAt(0).toString(16).slice(2)}`);
}
