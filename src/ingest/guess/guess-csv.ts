import { type CellKind, type ColumnFormat, detectFormats } from '../csv/column-format.js';
import { SAMPLED_ROWS } from '../csv/csv-decoder.js';
import type { CsvDialect, CsvOptions, Sample } from '../csv/dialect.js';
import { titlesOf } from '../csv/header.js';
import { sampleRecords } from '../csv/records.js';
import { ExactNumber } from '../decode/value.js';
import { columnNames } from './column-names.js';
import { type GuessedColumn, makeNullable } from './guess.js';
import { dateType, looksLike, numberType } from './text-type.js';

const KINDS: readonly CellKind[] = ['number', 'date'];

export function guessCsv(
  { text, isWhole }: Sample,
  dialect: CsvDialect,
  options: CsvOptions,
): GuessedColumn[] {
  const rows = sampleRecords(dialect, text.slice(dialect.start), isWhole, SAMPLED_ROWS).filter(
    ({ cells, line }) =>
      cells.length === dialect.width && line.isWellFormed() && line.trim() !== dialect.header?.line.trim(),
  );
  const header = options.header === 'skip' ? undefined : dialect.header;
  const titles = header ? titlesOf(header.cells) : Array.from({ length: dialect.width }, () => '');
  const columns = columnNames(titles)
    .map((name, at) => {
      const cells = rows
        .map(({ cells }) => cells[at])
        .map((cell) => (typeof cell === 'string' ? cell : null));
      const texts = cells.map((cell) => cell?.trim() ?? '').filter((cell) => !/^(null)?$/i.test(cell));
      const kind = KINDS.find((one) => texts.length > 0 && texts.every((cell) => looksLike(one, cell)));
      return { name, cells, texts, kind };
    })
    .filter(({ texts }, at) => !header || titles[at] !== '' || texts.length > 0);
  const formatted = columns.flatMap(({ name, kind, texts }) => (kind ? { name, kind, texts } : []));
  const formats = detectFormats(formatted, options, dialect.delimiter);
  return makeNullable(
    columns.map(({ name, cells, texts, kind }) => {
      const format = formats.get(name);
      const typed = kind && format && typedColumn(kind, cells, format);
      if (typed) return { name, ...typed };
      const isBoolean =
        texts.length > 0 &&
        texts.length === cells.filter((cell) => cell !== null).length &&
        texts.every((cell) => /^(true|false)$/i.test(cell));
      if (isBoolean) return { name, type: 'Bool', values: cells.map((cell) => cell && /true/i.test(cell)) };
      return { name, type: 'String', values: cells };
    }),
  );
}

function typedColumn(
  kind: CellKind,
  cells: readonly (string | null)[],
  format: ColumnFormat,
): Omit<GuessedColumn, 'name'> | undefined {
  const normalized = cells.map((cell) => format.normalize(cell));
  if (normalized.some((cell) => typeof cell === 'object' && cell !== null)) return undefined;
  const values = normalized.map((cell) => (typeof cell === 'string' ? cell : null));
  const texts = values.filter((value) => value !== null);
  const type = kind === 'date' ? dateType(texts) : numberType(texts);
  if (type === 'String') return undefined;
  if (kind === 'date') return { type, values };
  return {
    type,
    values: values.map((value) => value && (type === 'Float64' ? Number(value) : new ExactNumber(value))),
  };
}
