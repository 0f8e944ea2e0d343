import { Failure } from '../failure.js';

/** `{source!r:spec}`. The spec may hold fields of its own. */
interface Field {
  readonly source: string;
  readonly repr: boolean;
  readonly spec: string;
}

/** Splits an f-string, or the string of `.format`, into its text and its fields. */
export function splitFields(text: string): (string | Field)[] {
  const parts: (string | Field)[] = [];
  const braces = /\{\{|\}\}|[{}]/g;
  let copied = 0;
  for (let match = braces.exec(text); match; match = braces.exec(text)) {
    const [brace] = match;
    if (brace === '}') throw new Failure('ValueError', 'A format string has a "}" that closes nothing');
    parts.push(text.slice(copied, match.index + brace.length - 1));
    if (brace === '{') {
      const { field, end } = readField(text, braces.lastIndex);
      parts.push(field);
      braces.lastIndex = end;
    }
    copied = braces.lastIndex;
  }
  parts.push(text.slice(copied));
  return parts;
}

function readField(text: string, start: number): { field: Field; end: number } {
  const sourceEnd = findSourceEnd(text, start);
  const conversion = text[sourceEnd] === '!' ? text.slice(sourceEnd, sourceEnd + 2) : '';
  const specStart = sourceEnd + conversion.length;
  if (!['', '!r', '!s'].includes(conversion) || !':}'.includes(text.charAt(specStart))) {
    throw new Failure('ValueError', 'A field of a format string can be converted only with !r or !s');
  }
  let depth = 0;
  for (let at = specStart; at < text.length; at++) {
    if (text[at] === '{') depth++;
    if (text[at] !== '}' || depth-- > 0) continue;
    const source = text.slice(start, sourceEnd);
    return { field: { source, repr: conversion === '!r', spec: text.slice(specStart + 1, at) }, end: at + 1 };
  }
  throw new Failure('ValueError', 'A format string has a "{" that never closes');
}

function findSourceEnd(text: string, start: number): number {
  let depth = 0;
  let quote: string | undefined;
  for (let at = start; at < text.length; at++) {
    const character = text.charAt(at);
    if (quote) quote = character === quote ? undefined : quote;
    else if (character === "'" || character === '"') quote = character;
    else if ('([{'.includes(character)) depth++;
    else if (depth > 0) depth -= ')]}'.includes(character) ? 1 : 0;
    else if (':}'.includes(character) || (character === '!' && text[at + 1] !== '=')) return at;
  }
  return text.length;
}
