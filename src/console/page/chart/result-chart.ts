import type { Result } from '../result.js';
import { button, choice } from '../ui/controls.js';
import { type Child, fill, html } from '../ui/dom.js';
import { empty } from '../ui/parts.js';
import { Chart, type ChartOptions } from './chart.js';
import type { ChartKind } from './chart-data.js';
import { type ChartChoices, chartDataOf, columnsOf, hasCandles, MAX_SERIES, reader } from './from-result.js';

const HEIGHT = 360;
const KINDS = { candles: 'Candlesticks', lines: 'Lines', bars: 'Bars' };

interface Options extends Omit<ChartOptions, 'height'> {
  /** Holds the user's `chart`, `value` and `split`. It is changed in place. */
  readonly choices: URLSearchParams;
  readonly choicesChanged: () => void;
}

/** A result as the chart that suits its columns, with the controls to choose another. */
export function resultChart(result: Result, options: Options): HTMLElement {
  if (result.rows.length === 0) {
    const state = empty('No rows', 'Nothing matches these parameters.');
    if (options.extent && options.onReset) state.append(button('Reset zoom', options.onReset));
    return state;
  }
  if (columnsOf(result, 'number').length === 0) return empty('Nothing to chart', 'No column holds numbers.');
  const element = html('div');
  let drawn = new AbortController();

  function draw(): void {
    drawn.abort();
    drawn = new AbortController();
    const signal = AbortSignal.any([drawn.signal, options.signal]);
    const choices = resolveChoices(result, options.choices);
    const chart = new Chart(chartDataOf(result, choices), { ...options, signal, height: HEIGHT });
    const toolbar = html(
      'div',
      { class: 'toolbar row' },
      ...controls(result, choices, choose),
      html('small', {}, 'Drag to zoom. Double-click to reset.'),
      button('Reset zoom', () => chart.reset()),
    );
    fill(element, toolbar, chart.element);
  }

  function choose(key: string, value: string): void {
    const focused = [...element.querySelectorAll('select')].findIndex((select) => select.matches(':focus'));
    options.choices.set(key, value);
    options.choicesChanged();
    draw();
    element.querySelectorAll('select')[focused]?.focus();
  }

  draw();
  return element;
}

function kindsOf(result: Result): [ChartKind, ...ChartKind[]] {
  if (hasCandles(result)) return ['candles', 'lines', 'bars'];
  return columnsOf(result, 'time').length > 0 ? ['lines', 'bars'] : ['bars', 'lines'];
}

function splitsOf(result: Result, kind: ChartKind): string[] {
  return kind === 'lines' && columnsOf(result, 'time').length > 0 ? columnsOf(result, 'text') : [];
}

/** What was asked for where the result allows it, and a guess for the rest. */
function resolveChoices(result: Result, asked: URLSearchParams): ChartChoices {
  const kinds = kindsOf(result);
  const kind = kinds.find((each) => each === asked.get('chart')) ?? kinds[0];
  const numbers = columnsOf(result, 'number');
  const measure = numbers.find((name) => !/(^|_)id$/i.test(name)) ?? numbers[0] ?? '';
  const splits = splitsOf(result, kind);
  const varying = splits.find(
    (name) => distinct(result, name) > 1 && distinct(result, name) < result.rows.length,
  );
  return {
    kind,
    value: numbers.find((name) => name === asked.get('value')) ?? measure,
    split: ['', ...splits].find((name) => name === asked.get('split')) ?? varying ?? '',
  };
}

function controls(
  result: Result,
  { kind, value, split }: ChartChoices,
  choose: (key: string, value: string) => void,
): Child[] {
  const named = (names: string[]): [string, string][] => names.map((name) => [name, name || 'Nothing']);
  const kinds = kindsOf(result).map((each) => [each, KINDS[each]] as const);
  const splits = splitsOf(result, kind);
  const groups = split ? distinct(result, split) : 0;
  return [
    choice('Draw', kinds, kind, (chosen) => choose('chart', chosen)),
    kind !== 'candles' &&
      choice('Value', named(columnsOf(result, 'number')), value, (name) => choose('value', name)),
    splits.length > 0 && choice('Split by', named(['', ...splits]), split, (name) => choose('split', name)),
    groups > MAX_SERIES && html('span', {}, `The first ${MAX_SERIES} of ${groups}`),
  ];
}

function distinct(result: Result, column: string): number {
  return new Set(result.rows.map(reader(result, column))).size;
}
