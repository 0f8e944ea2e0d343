import { printable } from './printable.js';

const NUMBER = /^(?:-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|-?inf|nan|NULL)$/;
const UNESCAPED: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', 0: '\0' };
const DOUBLE_WIDTH = /[\p{sc=Han}\p{sc=Hangul}\u3000-\u30ff\uff01-\uff60\p{Emoji_Presentation}]/gu;

/** Lays out TSVWithNames, in which ClickHouse has already written every number with all its digits. */
export function formatTable(tabSeparated: string): string {
  const lines = tabSeparated.split('\n').slice(0, -1);
  const [names = [], ...rows] = lines.map((line) => line.split('\t').map(readCell));
  const columns = names.map((name, at) => ({
    width: rows.reduce((widest, row) => Math.max(widest, widthOf(row[at] ?? '')), widthOf(name)),
    isNumeric: rows.length > 0 && rows.every((row) => NUMBER.test(row[at] ?? '')),
  }));
  const layOut = (cells: readonly string[]): string =>
    columns
      .map(({ width, isNumeric }, at) => {
        const cell = cells[at] ?? '';
        const padding = ' '.repeat(width - widthOf(cell));
        return isNumeric ? padding + cell : cell + padding;
      })
      .join(' | ')
      .trimEnd();
  const rule = columns.map(({ width }) => '-'.repeat(width)).join('-+-');
  const count = `(${rows.length} ${rows.length === 1 ? 'row' : 'rows'})`;
  return `${[layOut(names), rule, ...rows.map(layOut), count].join('\n')}\n`;
}

function readCell(cell: string): string {
  if (cell === '\\N') return 'NULL';
  return printable(cell.replace(/\\(.)/g, (_, letter: string) => UNESCAPED[letter] ?? letter));
}

/** In a terminal's cells. */
function widthOf(text: string): number {
  return [...text.replace(/\p{Mn}/gu, '').replace(DOUBLE_WIDTH, '  ')].length;
}
