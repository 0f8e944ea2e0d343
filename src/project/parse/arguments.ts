import { SECRET_PATTERN } from '../secrets.js';

const CLOSING_QUOTES: Readonly<Record<string, string>> = { '"': '"', "'": "'", '“': '”', '‘': '’' };
const SECRET = new RegExp(SECRET_PATTERN, 'y');

export interface InstructionArguments {
  /** Each without its quotes. */
  readonly words: readonly string[];
  /** All of them with single spaces between. Quotes are removed only from a lone argument. */
  readonly value: string;
}

/** Splits what follows a keyword, up to a comment. Undefined when a quote never closes. */
export function splitArguments(text: string): InstructionArguments | undefined {
  const words: string[] = [];
  let joined = '';
  let afterQuote = false;
  for (let at = 0; at < text.length; ) {
    const first = text.charAt(at);
    if (/\s/.test(first)) {
      at++;
      continue;
    }
    if (first === '#' || (afterQuote && text.startsWith('--', at))) break;
    const closer = CLOSING_QUOTES[first];
    const end = closer ? find(text, at + 1, (next) => next === closer) + 1 : find(text, at, endsWord);
    if (end > text.length) return undefined;
    words.push(closer ? text.slice(at + 1, end - 1) : text.slice(at, end));
    joined += (joined && /\s/.test(text.charAt(at - 1)) ? ' ' : '') + text.slice(at, end);
    afterQuote = closer !== undefined;
    at = end;
  }
  return { words, value: words.length === 1 ? words.join('') : joined };
}

/** The items of a list that commas or line breaks separate, each without its quotes. */
export function splitItems(text: string): string[] {
  return text
    .split(/[,\n]/)
    .map((item) => item.trim())
    .map((item) =>
      item.length > 1 && CLOSING_QUOTES[item.charAt(0)] === item.at(-1) ? item.slice(1, -1) : item,
    )
    .filter((item) => item !== '');
}

function endsWord(character: string): boolean {
  return /[\s#]/.test(character);
}

/** The first match, or the end of the text. A `tb_secret` tag has quotes of its own, and is stepped over. */
function find(text: string, from: number, matches: (character: string) => boolean): number {
  let at = from;
  while (at < text.length && !matches(text.charAt(at))) {
    SECRET.lastIndex = at;
    at = text[at] === '{' && SECRET.test(text) ? SECRET.lastIndex : at + 1;
  }
  return at;
}
