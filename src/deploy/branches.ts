/** Stands where a template prints a value. */
export const PRINTED_VALUE = '__printed_value__';

const TAG = /\{#[\s\S]*?#\}|\{\{[\s\S]*?\}\}|<<[\s\S]*?>>|[{<]%-?\s*(\w*)[\s\S]*?%[}>]/g;
const MAX_VARIANTS = 200;

/** Text, or the branches of one statement. */
type Piece = string | Piece[][];

/**
 * Rough SQL for a template, once for each of its branches, with the first branch taken everywhere else. It is
 * read from the source without evaluating anything, and is good for finding table names only.
 */
export function sketchBranches(template: string): string[] {
  return variantsOf(readPieces(template.replace(/^\s*%/, '')));
}

function readPieces(source: string): Piece[] {
  const root: Piece[] = [];
  const open: Piece[][][] = [];
  const current = (): Piece[] => open.at(-1)?.at(-1) ?? root;
  let copied = 0;
  for (const match of source.matchAll(TAG)) {
    const [tag, keyword] = match;
    current().push(source.slice(copied, match.index));
    copied = match.index + tag.length;
    if (keyword === undefined) {
      if (!tag.startsWith('{#')) current().push(PRINTED_VALUE);
    } else if (['if', 'for', 'while'].includes(keyword)) {
      const branches: Piece[][] = [[]];
      current().push(branches);
      open.push(branches);
    } else if (keyword === 'elif' || keyword === 'else') open.at(-1)?.push([]);
    else if (keyword.startsWith('end')) open.pop();
  }
  current().push(source.slice(copied));
  return root;
}

/** The first variant takes every first branch. */
function variantsOf(pieces: readonly Piece[]): string[] {
  const choices = pieces.map((piece) => (typeof piece === 'string' ? [piece] : piece.flatMap(variantsOf)));
  const firsts = choices.map(([first = '']) => first);
  const others = choices.flatMap((texts, index) => texts.slice(1).map((text) => ({ index, text })));
  const chosen = others.slice(0, MAX_VARIANTS).map(({ index, text }) => firsts.with(index, text));
  return [firsts, ...chosen].map((texts) => texts.join(''));
}
