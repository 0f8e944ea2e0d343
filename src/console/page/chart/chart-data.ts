import type { Cell } from '../result.js';

export type Interval = readonly [min: number, max: number];

/** The part of a chart in view. An axis that is absent fits the data. */
export interface Extent {
  readonly x?: Interval;
  readonly y?: Interval;
}

export type ChartKind = 'lines' | 'bars' | 'candles';

export interface Series {
  readonly label: string;
  /** As text, which the legend shows exactly. */
  readonly cells: readonly Cell[];
  /** The name of a colour in the style sheet. */
  readonly colour: string;
}

export interface ChartData {
  readonly kind: ChartKind;
  readonly isTime: boolean;
  /** Ascending: Unix seconds, or else 0, 1, 2... */
  readonly x: readonly number[];
  readonly xName: string;
  readonly xLabels: readonly string[];
  /** For candles: open, high, low, close and perhaps volume. */
  readonly series: readonly Series[];
}

/** The least distance between two points, which a bar may fill. */
export function stepOf(x: readonly number[]): number {
  const step = x.reduce((least, value, index) => {
    const distance = value - (x[index - 1] ?? value);
    return distance > 0 ? Math.min(least, distance) : least;
  }, Number.POSITIVE_INFINITY);
  return Number.isFinite(step) ? step : 1;
}
