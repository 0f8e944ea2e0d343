import { isUtf8 } from 'node:buffer';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { invalidData } from '../../base/error.js';
import { byteSet } from './byte-set.js';
import { MAX_DEPTH, parseEvent } from './parse-json.js';
import type { Row } from './row.js';
import { type RowLimits, refuseLargeRow, safeLength } from './row-limits.js';
import { decodeUtf8, unreadable } from './unicode.js';

const NOT_JSON = `The row is not valid JSON, or nests more than ${MAX_DEPTH} deep`;
const LINE_FEED = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const BYTES_BETWEEN_PAUSES = 2 * 2 ** 20;
// A stretch with no row gives its reader no chance to pause, so it is passed over in a tight loop.
const BLANKS = byteSet(' \t\r\n\v\f');
/** Rows of other white space, such as no-break spaces, are each read in the slow way. */
const MAX_BLANK_ROWS = 100_000;
const UP_TO_SPACE = new Uint8Array(256).fill(1, 0, SPACE + 1);
const BLANKS_AND_COMMAS = byteSet(' \t\r\n\v\f,');

/** One row for each line that is not blank. */
export function* decodeNdjson(body: Buffer): Generator<Row> {
  const [valid, lineEnd] = [isUtf8(body), lineEndOf(body)];
  for (let start = 0, blanks = 0; start < body.length; ) {
    start = skip(body, start, BLANKS);
    const found = body.indexOf(lineEnd, start);
    const end = found < 0 ? body.length : found;
    const row = readEvent(body, start, end, valid);
    blanks = row ? 0 : countBlank(blanks);
    if (row) yield row;
    start = end + 1;
  }
}

/** Looks at each row's size without parsing any, and lets others run meanwhile. */
export async function refuseLargeRows(
  body: Buffer,
  format: 'json' | 'ndjson',
  limits: RowLimits,
): Promise<void> {
  const window = safeLength(limits);
  if (body.length <= window) return;
  const first = skip(body, 0, UP_TO_SPACE);
  if (format === 'json' && body[first] !== OPEN_ARRAY) return refuseLargeRow(body, limits);
  const lineEnd = lineEndOf(body);
  const endOfRows = (start: number): number | undefined => {
    if (format === 'json') return elementEnd(body, start);
    // All the lines that end within the window are short enough.
    const last = body.subarray(start, start + window).lastIndexOf(lineEnd);
    const end = last < 0 ? body.indexOf(lineEnd, start) : start + last;
    return end < 0 ? undefined : end;
  };
  for (let start = format === 'json' ? first + 1 : 0, paused = 0; start < body.length; ) {
    const end = endOfRows(start) ?? body.length;
    if (end - start > window) refuseLargeRow(body.subarray(start, end), limits);
    start = end + 1;
    if (start - paused < BYTES_BETWEEN_PAUSES) continue;
    await nextTurn();
    paused = start;
  }
}

function countBlank(before: number): number {
  if (before < MAX_BLANK_ROWS) return before + 1;
  throw invalidData(`More than ${MAX_BLANK_ROWS} rows in a row have nothing but white space`);
}

function lineEndOf(body: Buffer): number {
  return body.includes(LINE_FEED) ? LINE_FEED : RETURN;
}

/** The first place from `start` on that holds none of `bytes`. */
function skip(body: Buffer, start: number, bytes: Uint8Array): number {
  let at = start;
  while (at < body.length && bytes[body[at] ?? 0] === 1) at++;
  return at;
}

/** One document. The elements of an array are read one by one, so that a bad one fails alone. */
export function* decodeJson(body: Buffer): Generator<Row> {
  const first = skip(body, 0, UP_TO_SPACE);
  if (body[first] === OPEN_ARRAY) return yield* readElements(body.subarray(first + 1));
  const row = readEvent(body, 0, body.length, false);
  if (row) yield row;
}

function* readElements(body: Buffer): Generator<Row> {
  const valid = isUtf8(body);
  let [start, blanks] = [0, 0];
  while (body[start - 1] !== CLOSE_ARRAY) {
    start = skip(body, start, BLANKS_AND_COMMAS);
    const end = elementEnd(body, start);
    if (end === undefined) return yield unreadable(body.subarray(start), 'The array is never closed');
    const row = readEvent(body, start, end, valid);
    blanks = row ? 0 : countBlank(blanks);
    if (row) yield row;
    start = end + 1;
  }
  const rest = body.subarray(start);
  if (skip(rest, 0, UP_TO_SPACE) < rest.length) yield unreadable(rest, 'Text follows the array');
}

/** The comma or bracket that ends the element at `start`. */
function elementEnd(body: Buffer, start: number): number | undefined {
  let depth = 0;
  let inString = false;
  for (let at = start; at < body.length; at++) {
    const byte = body[at];
    if (byte === QUOTE) inString = !inString;
    else if (inString) at += byte === BACKSLASH ? 1 : 0;
    else if (depth === 0 && (byte === COMMA || byte === CLOSE_ARRAY)) return at;
    else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) depth++;
    else if (depth > 0 && (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT)) depth--;
  }
  return undefined;
}

/** Undefined for a blank line. */
export function decodeLine(line: string): Row | undefined {
  // Trimming also drops the byte-order marks that joining files leaves between lines.
  const text = line.trim();
  if (text === '') return undefined;
  const value = text.isWellFormed() ? parseEvent(text) : undefined;
  return value === undefined ? unreadable(line, NOT_JSON) : { kind: 'event', value };
}

function readEvent(body: Buffer, start: number, end: number, knownValid: boolean): Row | undefined {
  if (start === end) return undefined;
  return decodeLine(knownValid ? body.toString('utf8', start, end) : decodeUtf8(body.subarray(start, end)));
}
