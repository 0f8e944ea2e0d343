import { isUtf8 } from 'node:buffer';
import { MAX_DEPTH, parseEvent } from './parse-json.js';
import type { Row } from './row.js';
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

/** One row for each line that is not blank. */
export function* decodeNdjson(body: Buffer): Generator<Row> {
  const valid = isUtf8(body);
  const lineEnd = body.includes(LINE_FEED) ? LINE_FEED : RETURN;
  for (let start = 0; start < body.length; ) {
    const found = body[start] === lineEnd ? start : body.indexOf(lineEnd, start);
    const end = found < 0 ? body.length : found;
    const row = readEvent(body, start, end, valid);
    if (row) yield row;
    start = end + 1;
  }
}

/** One document. The elements of an array are read one by one, so that a bad one fails alone. */
export function* decodeJson(body: Buffer): Generator<Row> {
  const first = body.findIndex((byte) => byte > SPACE);
  if (body[first] === OPEN_ARRAY) return yield* readElements(body.subarray(first + 1));
  const row = readEvent(body, 0, body.length, false);
  if (row) yield row;
}

function* readElements(body: Buffer): Generator<Row> {
  const valid = isUtf8(body);
  let start = 0;
  while (body[start - 1] !== CLOSE_ARRAY) {
    const end = elementEnd(body, start);
    if (end === undefined) return yield unreadable(body.subarray(start), 'The array is never closed');
    const row = readEvent(body, start, end, valid);
    if (row) yield row;
    start = end + 1;
  }
  const rest = body.subarray(start);
  if (rest.some((byte) => byte > SPACE)) yield unreadable(rest, 'Text follows the array');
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
