import { parseJsonWith, tryParseJson } from '../../base/json.js';
import { ExactNumber, type RowValue } from './value.js';

export const MAX_DEPTH = 100;

// What JSON.parse may change: a number that is long, padded, tiny, minus zero or has an exponent, and the
// place of a key made of digits. A match inside a string only costs time.
const SUSPECT =
  /(?:^|[:,[])\s*(?=-?\d(?:[\d.]{15}|[\d.]*[eE]|\d*\.\d*0\s*(?:[,\]}]|$))|-?0\.0{6}|-0(?![.\d]))([-+\d.eE]+)|"\d+"\s*:/g;
/** Undefined when the text is not JSON, or nests deeper than `MAX_DEPTH`. Most rows need only the faster JSON.parse. */
export function parseEvent(text: string): RowValue | undefined {
  const value = tryParseJson<RowValue>(text);
  if (value === undefined) return undefined;
  if (text.length > 2 * MAX_DEPTH && nestsDeeper(value, MAX_DEPTH)) return undefined;
  // The depth that counts is the result's: a repeated key may have replaced a deeper value.
  return needsExactReading(text) ? parseJsonWith(text, Infinity, (digits) => new ExactNumber(digits)) : value;
}

function needsExactReading(text: string): boolean {
  SUSPECT.lastIndex = 0;
  for (let match = SUSPECT.exec(text); match; match = SUSPECT.exec(text)) {
    // Most long numbers are floats in their shortest form, which a JavaScript number writes back alike.
    const number = match[1];
    if (!number?.includes('.') || String(Number(number)) !== number) return true;
  }
  return false;
}

function nestsDeeper(value: RowValue, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((member) => nestsDeeper(member, levels - 1));
}
