import { isDeepStrictEqual } from 'node:util';
import { type Document, isMap, isNode, isScalar, isSeq, parseDocument, visit, type YAMLMap } from 'yaml';
import { invalidArgument } from '../../base/error.js';

/** Keys to set, by the position of their item in the list. */
export type Changes = ReadonlyMap<number, Readonly<Record<string, string>>>;

/** What a block scalar cannot hold, or would not show. */
const NEEDS_QUOTES = /^\s|\n\n$|[^\P{C}\n\t]|[\u2028\u2029]/u;

/** The file's value. Every scalar but null is text as typed, so that `007` and `1.10` stay what they are. */
export function readYaml(text: string): unknown {
  return parse(text).toJS();
}

/** Sets keys in the items of a list by splicing the text: every other byte stays. */
export function changeYamlList(text: string, changes: Changes, newline: string): string {
  const { contents } = parse(text);
  const before = readYaml(text);
  if (!isSeq(contents) || !Array.isArray(before)) throw invalidArgument('The file is not a list');
  const lines = withLineFeeds(text);
  // A block scalar at the very end needs a line break after it.
  let changed = lines.endsWith('\n') ? text : text + newline;
  for (const [position, keys] of [...changes].sort(([a], [b]) => b - a)) {
    const item = contents.items[position];
    if (!isMap(item)) continue;
    // An added key goes at the end of the item, so the keys that exist are spliced after it.
    const edits = Object.entries(keys).map(([key, value]) => editFor(lines, item, key, value));
    for (const edit of edits.reverse().sort((a, b) => b.start - a.start))
      changed = changed.slice(0, edit.start) + edit.text.replaceAll('\n', newline) + changed.slice(edit.end);
  }
  const intended = before.map((item, position) => ({ ...item, ...changes.get(position) }));
  if (!readsAs(changed, intended))
    throw invalidArgument('Its anchors or layout would change other values too. Edit it yourself.');
  return changed;
}

function parse(text: string): Document {
  const document = parseDocument(withLineFeeds(text), { schema: 'failsafe', merge: true });
  const [error] = document.errors;
  if (error) throw invalidArgument(`It is not valid YAML: ${error.message.trimEnd()}`);
  visit(document, {
    Scalar(place, node) {
      if (place !== 'key' && node.type === 'PLAIN' && /^(null|~|)$/i.test(node.source ?? ''))
        node.value = null;
    },
  });
  return document;
}

/** A lone carriage return ends a line in YAML, but not for the parser. Offsets do not change. */
function withLineFeeds(text: string): string {
  return text.replace(/\r(?!\n)/g, '\n');
}

function readsAs(text: string, intended: readonly object[]): boolean {
  try {
    const items = readYaml(text);
    const plain = Array.isArray(items) && items.map((item) => ({ ...item }));
    return isDeepStrictEqual(plain, intended);
  } catch {
    return false;
  }
}

interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

function editFor(text: string, item: YAMLMap, key: string, value: string): Edit {
  const [itemStart = 0] = item.range ?? [];
  const indent = ' '.repeat(itemStart - text.slice(0, itemStart).lastIndexOf('\n') - 1);
  const old = item.items.find((pair) => isScalar(pair.key) && pair.key.value === key)?.value;
  if (isNode(old) && old.range) {
    const start = old.range[0];
    const end = endOfValue(text, old);
    const space = text[start - 1] === ':' ? ' ' : '';
    if (item.flow) return { start, end, text: space + inline(value) };
    const isBlock = /[|>]/.test(text[start] ?? '');
    const commented = isBlock ? text.slice(start, lineEnd(text, start)) : text.slice(end, lineEnd(text, end));
    const comment = /#.*/.exec(commented)?.[0];
    return { start, end: lineEnd(text, end), text: space + scalar(value, indent, comment) };
  }
  const last = endOfValue(text, item.items.at(-1)?.value);
  if (item.flow) return { start: last, end: last, text: `, ${key}: ${inline(value)}` };
  const end = lineEnd(text, last);
  return { start: end, end, text: `\n${indent}${key}: ${scalar(value, indent)}` };
}

/** A block scalar's range takes in the line break after it. */
function endOfValue(text: string, node: unknown): number {
  const [start = 0, end = 0] = (isNode(node) && node.range) || [];
  return start + text.slice(start, end).trimEnd().length;
}

function lineEnd(text: string, from: number): number {
  return from + text.slice(from).search(/\r?\n|$/);
}

function scalar(value: string, indent: string, comment?: string): string {
  const after = comment ? ` ${comment}` : '';
  if (!value.endsWith('\n') || NEEDS_QUOTES.test(value)) return inline(value) + after;
  const lines = value.slice(0, -1).split('\n');
  return [`|${after}`, ...lines.map((line) => `${indent}  ${line}`)].join('\n');
}

/** A JSON string is a YAML string. */
function inline(value: string): string {
  if (value === '') return "''";
  return /^\d{3}$/.test(value) ? value : JSON.stringify(value);
}
