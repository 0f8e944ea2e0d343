import { trackBracket } from '../../sql/fragment.js';
import { significantTokens, type Token } from '../../sql/tokenize.js';
import type { Report } from '../problem.js';
import type { Location } from '../project.js';

/** A token outside all brackets, or one whole bracket. */
export interface Term {
  readonly first: Token;
  /** On one line and without comments, unless a string holds a line break. */
  readonly text: string;
  readonly spaceBefore: boolean;
  readonly location: Location;
}

/** Reads a block of SQL that starts at `start`. After an open quote or bracket, it gives the terms before it. */
export function readTerms(sql: string, start: Location, report: Report): Term[] {
  const terms: Term[] = [];
  const expected: string[] = [];
  let open: Term | undefined;
  let previous: Token | undefined;
  let line = start.line;
  for (const token of significantTokens(sql)) {
    line += sql.slice(previous?.start ?? 0, token.start).split('\n').length - 1;
    const location = { file: start.file, line };
    const spaceBefore = previous?.end !== token.start;
    previous = token;
    const fault = findSyntaxError(token, expected);
    if (fault) {
      report.error(location, fault);
      return beforeLastComma(terms);
    }
    open = open
      ? { ...open, text: open.text + (spaceBefore ? ' ' : '') + token.text }
      : { first: token, text: token.text, spaceBefore, location };
    if (expected.length > 0) continue;
    terms.push(open);
    open = undefined;
  }
  if (!open) return terms;
  report.error(open.location, `a "${open.first.text}" never closes`);
  return beforeLastComma(terms);
}

function findSyntaxError(token: Token, expected: string[]): string | undefined {
  if (token.kind === 'unclosed') return 'a quote or comment never closes';
  return trackBracket(token, expected) ? undefined : `a "${token.text}" closes nothing`;
}

/** The entry that was cut short would only cause a second, misleading error. */
function beforeLastComma(terms: readonly Term[]): Term[] {
  return terms.slice(0, terms.findLastIndex(({ text }) => text === ',') + 1);
}

export function joinTerms(terms: readonly Term[]): string {
  return terms.map(({ text, spaceBefore }, at) => (spaceBefore && at > 0 ? ` ${text}` : text)).join('');
}

/** The entries between commas. Empty ones, as after a trailing comma, are left out. */
export function splitTerms(terms: readonly Term[]): Term[][] {
  const entries: Term[][] = [[]];
  for (const term of terms) {
    if (term.text === ',') entries.push([]);
    else entries.at(-1)?.push(term);
  }
  return entries.filter((entry) => entry.length > 0);
}

/** The term in upper case if it is a bare word, and otherwise empty. */
export function wordOf(term: Term | undefined): string {
  return term?.first.kind === 'word' ? term.text.toUpperCase() : '';
}
