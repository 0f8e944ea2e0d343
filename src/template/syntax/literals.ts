import { MAX_INTEGER_DIGITS } from '../budget.js';
import { TemplateSyntaxError } from '../failure.js';
import type { TemplateToken } from './tokens.js';

const ESCAPE = /\\(?:[0-7]{1,3}|x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)/gs;
const SHORT_ESCAPES: Readonly<Record<string, string>> = {
  '\n': '',
  '\\': '\\',
  "'": "'",
  '"': '"',
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

export interface StringLiteral {
  /** What stands between the quotes, escapes and all. */
  readonly body: string;
  readonly isRaw: boolean;
  readonly hasFields: boolean;
}

export function readNumber({ type, value, lineno }: TemplateToken): bigint | number {
  const digits = value.replaceAll('_', '');
  if (digits.length > MAX_INTEGER_DIGITS) {
    throw new TemplateSyntaxError(`A number has more than ${MAX_INTEGER_DIGITS} digits`, lineno);
  }
  if (/__|_$/.test(value) || (type === 'int' && /^0+[1-9]/.test(digits))) {
    throw new TemplateSyntaxError(`${value} is not a valid number`, lineno);
  }
  return type === 'int' ? BigInt(digits) : Number(digits);
}

export function readString({ value }: TemplateToken): StringLiteral {
  const start = value.search(/['"]/);
  const quoteLength = value.startsWith(value.charAt(start).repeat(3), start) ? 3 : 1;
  const prefix = value.slice(0, start).toLowerCase();
  return {
    body: value.slice(start + quoteLength, -quoteLength).replaceAll('\r\n', '\n'),
    isRaw: prefix.includes('r'),
    hasFields: prefix.includes('f'),
  };
}

/** As in Python, an unknown escape such as `\d` keeps its backslash. */
export function decodeEscapes(text: string, line: number): string {
  return text.replace(ESCAPE, (found) => {
    const letter = found.charAt(1);
    if (/[0-7]/.test(letter)) return String.fromCodePoint(Number.parseInt(found.slice(1), 8));
    if (!'xuUN'.includes(letter)) return SHORT_ESCAPES[letter] ?? found;
    const code = Number.parseInt(found.slice(2), 16);
    if (code <= 0x10ffff) return String.fromCodePoint(code);
    throw new TemplateSyntaxError(`A string holds an invalid or unsupported escape, ${found}`, line);
  });
}
