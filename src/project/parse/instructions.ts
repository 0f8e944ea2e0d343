import { distance } from 'fastest-levenshtein';
import { suggest } from '../../base/suggest.js';
import { isConnectorKeyword } from '../connector-types.js';
import type { Report } from '../problem.js';
import type { Location } from '../project.js';
import { type InstructionArguments, splitArguments } from './arguments.js';
import { type FileKind, fileKindOfKeyword, KEYWORDS } from './keywords.js';

export interface Instruction extends InstructionArguments {
  /** In upper case. */
  readonly keyword: string;
  readonly location: Location;
  /** Line n of `value` is line `valueLocation.line + n - 1` of the file. */
  readonly valueLocation: Location;
}

/** These run on over the next lines even without `>`. */
const ALWAYS_BLOCK = ['SQL', 'SCHEMA', 'INDEXES', 'INDICES', 'FORWARD_QUERY'];

interface SourceText {
  readonly file: string;
  readonly kind: FileKind;
  readonly lines: readonly string[];
  readonly report: Report;
}

/** Splits one file into its instructions, leaving out those that it reports as errors. */
export function readInstructions(file: string, text: string, kind: FileKind, report: Report): Instruction[] {
  const lines = splitLines(file, text, report);
  const source = { file, kind, lines, report };
  const instructions: Instruction[] = [];
  for (let at = 0, end = 1; at < lines.length; at = end, end++) {
    const line = (lines[at] ?? '').trim();
    if (line === '' || line.startsWith('#')) continue;
    const word = firstWord(line);
    const keyword = word.toUpperCase();
    const rest = line.slice(word.length).trim();
    const location = { file, line: at + 1 };
    const isBlock = /^>(\s|$)/.test(rest) || word.endsWith('>') || ALWAYS_BLOCK.includes(keyword);
    if (isBlock) end = findBlockEnd(source, at + 1);
    if (!checkKeyword(source, word, location)) continue;
    const instruction = isBlock
      ? readBlock(keyword, location, [firstBlockLine(keyword, rest), ...lines.slice(at + 1, end)])
      : readLine(keyword, location, rest, report);
    if (instruction) instructions.push(instruction);
  }
  return instructions;
}

/** Text that arrived as JSON rather than as bytes can hold a lone surrogate. */
function splitLines(file: string, text: string, report: Report): string[] {
  const lines = text.replace(/^\uFEFF/, '').split(/\r\n?|\n/);
  const broken = lines.findIndex((line) => !line.isWellFormed());
  if (broken >= 0) report.error({ file, line: broken + 1 }, 'the line is not valid Unicode');
  return lines.map((line) => line.toWellFormed());
}

/** Empty for an indented line. */
function firstWord(line: string): string {
  return /^[^\s#]*/.exec(line)?.[0] ?? '';
}

function checkKeyword({ kind, report }: SourceText, word: string, location: Location): boolean {
  const keyword = word.toUpperCase();
  if (KEYWORDS[kind].includes(keyword)) return true;
  const otherKind = fileKindOfKeyword(keyword);
  if (otherKind) {
    report.error(location, `${keyword} belongs in a .${otherKind} file, not in a .${kind} file`);
  } else if (isConnectorKeyword(keyword)) {
    report.warn(location, `unknown connector setting ${keyword}.${suggest(keyword, KEYWORDS[kind])}`);
    return true;
  } else if (/^[A-Za-z_]{1,40}>?$/.test(word)) {
    report.error(location, `unknown instruction "${word}".${suggestKeyword(word, kind)}`);
  } else {
    // The line is not quoted, since it may be a stray piece of a key.
    report.error(location, 'expected an instruction. A value of several lines needs ">" after its keyword.');
  }
  return false;
}

function suggestKeyword(word: string, kind: FileKind): string {
  return suggest(word, word.endsWith('>') ? KEYWORDS[kind].map((keyword) => `${keyword} >`) : KEYWORDS[kind]);
}

function findBlockEnd(source: SourceText, from: number): number {
  const { file, kind, lines, report } = source;
  for (let at = from; at < lines.length; at++) {
    const line = lines[at] ?? '';
    const word = firstWord(line);
    if (word === '') continue;
    const location = { file, line: at + 1 };
    if (endsBlock(word, kind)) {
      const isInList = [line, lines[at - 1]].some((text) => text?.trimEnd().endsWith(','));
      if (isInList && word !== word.toUpperCase()) {
        report.warn(
          location,
          `"${word}" is read as an instruction. Indent it if it belongs to the block above.`,
        );
      }
      return at;
    }
    if (looksLikeKeyword(word, kind)) {
      const hint = suggestKeyword(word, kind);
      report.warn(location, `"${word}" is not an instruction, so it is part of the block above.${hint}`);
    }
  }
  return lines.length;
}

/** Another kind of file's keyword ends a block only in capitals, and never where it is also SQL. */
function endsBlock(word: string, kind: FileKind): boolean {
  if (KEYWORDS[kind].includes(word.toUpperCase())) return true;
  if (word === 'SETTINGS' || word === 'FILTER') return false;
  return fileKindOfKeyword(word) !== undefined || isConnectorKeyword(word) || /^ENGINE_[A-Z_]+$/.test(word);
}

/** Stricter than `suggest`, which would take SQL's CASE for CACHE and THEN for TOKEN. */
function looksLikeKeyword(word: string, kind: FileKind): boolean {
  if (!/^[A-Z_]{3,40}>?$/.test(word)) return false;
  const letters = (text: string): string => [...text].sort().join('');
  return KEYWORDS[kind].some(
    (keyword) =>
      distance(word, keyword) <= (keyword.length > 7 ? 2 : 1) || letters(word) === letters(keyword),
  );
}

function readLine(
  keyword: string,
  location: Location,
  rest: string,
  report: Report,
): Instruction | undefined {
  const found = splitArguments(rest);
  const place = { keyword, location, valueLocation: location };
  if (keyword === 'DESCRIPTION') {
    return { ...place, words: [], value: !found || /^["'“‘]/.test(rest) ? rest : found.value };
  }
  if (!found) report.error(location, `${keyword} has a quote that never closes`);
  return found && { ...place, ...found };
}

function firstBlockLine(keyword: string, rest: string): string {
  if (rest.startsWith('>')) return rest.slice(1).trim();
  const found = ALWAYS_BLOCK.includes(keyword) ? splitArguments(rest) : undefined;
  return found?.words.length === 1 ? found.value : rest;
}

/** `written[0]` is the text on the keyword's own line. Comment lines turn blank, so line numbers stay true. */
function readBlock(keyword: string, location: Location, written: readonly string[]): Instruction {
  const isComment = (line: string): boolean => keyword !== 'DESCRIPTION' && line.trimStart().startsWith('#');
  const lines = written.map((line) => (isComment(line) ? '' : line));
  const start = Math.max(
    0,
    lines.findIndex((line) => line.trim() !== ''),
  );
  const isTemplate = lines[start]?.trimStart().startsWith('%');
  const kept = isTemplate ? lines : [...lines.slice(0, 1), ...dedent(lines.slice(1))];
  const text = kept.slice(start).join('\n').trimEnd();
  const value = isTemplate ? text.trimStart() : text;
  const words = splitArguments(value)?.words ?? [];
  return { keyword, location, valueLocation: { ...location, line: location.line + start }, words, value };
}

function dedent(lines: readonly string[]): string[] {
  const indents = lines.map((line) => line.search(/\S/)).filter((indent) => indent >= 0);
  const common = indents.reduce((least, indent) => Math.min(least, indent), Number.POSITIVE_INFINITY);
  return lines.map((line) => line.slice(common));
}
