import { secondsOf } from '../format.js';
import { type Cell, kindOf, type Result } from '../result.js';
import type { ChartData, ChartKind } from './chart-data.js';

const PRICES = ['open', 'high', 'low', 'close'];
export const MAX_SERIES = 6;

type Row = readonly Cell[];

export interface ChartChoices {
  readonly kind: ChartKind;
  readonly value: string;
  /** The column whose values each get a line. Empty for one line. */
  readonly split: string;
}

export function columnsOf(result: Result, kind: ReturnType<typeof kindOf>): string[] {
  return result.columns.filter((column) => kindOf(column) === kind).map(({ name }) => name);
}

export function hasCandles(result: Result): boolean {
  return columnsOf(result, 'time').length > 0 && candleColumns(result).length >= PRICES.length;
}

/** Numbers at distinct, ascending times: a result that reads better as a chart. */
export function isTimeSeries(result: Result): boolean {
  const [time] = columnsOf(result, 'time');
  if (time === undefined || result.rows.length < 2 || columnsOf(result, 'number').length === 0) return false;
  const times = result.rows.map(reader(result, time));
  return times.every((cell, index) => index === 0 || (cell ?? '') > (times[index - 1] ?? ''));
}

export function chartDataOf(result: Result, { kind, value, split }: ChartChoices): ChartData {
  const [time] = columnsOf(result, 'time');
  const xName = time ?? columnsOf(result, 'text')[0];
  const readX = reader(result, xName);
  const rows = time === undefined ? result.rows : inTimeOrder(result.rows, readX);
  const names = kind === 'candles' ? candleColumns(result) : [value];
  const { labels, series } = split
    ? splitSeries(rows, readX, reader(result, split), reader(result, value))
    : {
        labels: rows.map((row, index) => (xName === undefined ? String(index + 1) : (readX(row) ?? 'null'))),
        series: names.map((label) => ({ label, cells: rows.map(reader(result, label)) })),
      };
  return {
    kind,
    isTime: time !== undefined,
    x: labels.map((label, index) => (time === undefined ? index : secondsOf(label))),
    xName: xName ?? 'row',
    xLabels: labels,
    series: series.map((each, index) => ({ ...each, colour: `series-${index + 1}` })),
  };
}

export function reader({ columns }: Result, name: string | undefined): (row: Row) => Cell {
  const index = columns.findIndex((column) => column.name === name);
  return (row) => row[index] ?? null;
}

function candleColumns(result: Result): string[] {
  const numbers = columnsOf(result, 'number');
  const found = [...PRICES, 'volume'].map((wanted) => numbers.find((name) => name.toLowerCase() === wanted));
  return found.slice(0, PRICES.length).includes(undefined) ? [] : found.filter((name) => name !== undefined);
}

function inTimeOrder(rows: readonly Row[], readTime: (row: Row) => Cell): Row[] {
  const timed = rows.map((row) => ({ row, seconds: secondsOf(readTime(row) ?? '') }));
  const known = timed.filter(({ seconds }) => Number.isFinite(seconds));
  return known.sort((a, b) => a.seconds - b.seconds).map(({ row }) => row);
}

/** Rows at one time share an x position, unless they are in one series: nothing is summed or overwritten. */
function splitSeries(
  rows: readonly Row[],
  ...[readX, readGroup, readValue]: [(row: Row) => Cell, (row: Row) => Cell, (row: Row) => Cell]
): { labels: string[]; series: { label: string; cells: Cell[] }[] } {
  const labels: string[] = [];
  const groups = new Map<Cell, Cell[]>();
  for (const row of rows) {
    const cells = groups.get(readGroup(row)) ?? [];
    if (cells.length === 0 && groups.size === MAX_SERIES) continue;
    groups.set(readGroup(row), cells);
    const label = readX(row) ?? '';
    if (labels.at(-1) !== label || cells.length === labels.length) labels.push(label);
    cells[labels.length - 1] = readValue(row);
  }
  const series = [...groups].map(([group, cells]) => ({
    label: group === '' ? '(empty)' : (group ?? 'null'),
    cells: labels.map((_, index) => cells[index] ?? null),
  }));
  return { labels, series };
}
