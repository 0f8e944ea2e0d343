import { structuredPatch } from 'diff';

const MAX_LINES = 60;
/** Past this many changed lines a diff is slow to find, and of no use to read. */
const MAX_EDITS = 2000;

/** A unified diff of two texts that differ. */
export function describeDifference(expected: string, actual: string): string {
  const patch = structuredPatch('', '', expected, actual, '', '', { context: 2, maxEditLength: MAX_EDITS });
  const lines = patch?.hunks.flatMap((hunk) => [`@@ line ${hunk.oldStart}`, ...hunk.lines.map(spaced)]) ?? [
    ...linesOf(expected, '-'),
    ...linesOf(actual, '+'),
  ];
  return ['- expected, + actual', ...truncateLines(lines)].join('\n');
}

export function truncateLines(lines: readonly string[], max = MAX_LINES): string[] {
  const rest = lines.length - max;
  return rest > 0 ? [...lines.slice(0, max), `... and ${rest} more`] : [...lines];
}

function spaced(line: string): string {
  return line.startsWith('\\') ? '  (no final line break)' : `${line[0]} ${line.slice(1)}`;
}

function linesOf(text: string, sign: string): string[] {
  const lines = text.split('\n').map((line) => `${sign} ${line}`);
  return truncateLines(lines, MAX_LINES / 2 - 1);
}
