import { colourOf } from '../ui/theme.js';
import { drawCandles } from './candles.js';
import { type ChartData, type Extent, type Series, stepOf } from './chart-data.js';

const FONT = '12px Inter, system-ui, sans-serif';
const LETTER_PIXELS = 7;
/** A drag that goes this far both ways zooms both axes. */
const BOTH_AXES_PIXELS = 40;
const DAY = 86_400;

// For each distance between ticks: the label, then what to add at a new year, month and day.
const TIME_LABELS = [
  [365 * DAY, '{YYYY}', null, null, null, null, null, null, 1],
  [28 * DAY, '{MMM}', '\n{YYYY}', null, null, null, null, null, 1],
  [DAY, '{MMM} {D}', '\n{YYYY}', null, null, null, null, null, 1],
  [60, '{HH}:{mm}', '\n{MMM} {D}', null, '\n{MMM} {D}', null, null, null, 1],
  [1, '{HH}:{mm}:{ss}', '\n{MMM} {D}', null, '\n{MMM} {D}', null, null, null, 1],
  [0.001, '{mm}:{ss}.{fff}', null, null, null, null, null, null, 1],
];

export function optionsOf(data: ChartData, extent: () => Extent): Omit<uPlot.Options, 'width' | 'height'> {
  const { kind, series } = data;
  const step = stepOf(data.x);
  const marker = (_: uPlot, index: number): string => `var(--${series[index - 1]?.colour})`;
  return {
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), 'Etc/UTC'),
    padding: [12, 16, 0, 0],
    cursor: {
      drag: { x: true, y: true, uni: BOTH_AXES_PIXELS, dist: 6, setScale: false },
      points: kind === 'lines' ? { size: 7, fill: marker, stroke: marker } : { show: false },
    },
    legend: { markers: { show: kind !== 'candles', width: 0, fill: marker } },
    scales: scalesOf(data, step, extent),
    axes: [xAxis(data), yAxis()],
    series: [
      { label: data.xName, value: (_plot, _value, _series, index) => legendText(data.xLabels, index) },
      ...series.map((each, index) => seriesOptions(data, each, index)),
    ],
    hooks: kind === 'candles' ? { draw: [(plot) => drawCandles(plot, step)] } : {},
  };
}

function scalesOf({ kind, isTime, x, series }: ChartData, step: number, extent: () => Extent): uPlot.Scales {
  const margin = kind === 'lines' && x.length > 1 ? 0 : step * 0.6;
  const whole = [(x[0] ?? 0) - margin, (x.at(-1) ?? 0) + margin] as const;
  const fit = (min: number | null, max: number | null): readonly [number, number] => {
    const [low, high] = [min ?? 0, max ?? 1];
    if (kind === 'bars') return [Math.min(0, low * 1.08), Math.max(0, high * 1.08) || (low < 0 ? 0 : 1)];
    if (low === high) return [Math.min(0, 2 * low), Math.max(1, 2 * high)];
    const height = high - low;
    const bottom = low - height * (kind === 'candles' && series.length > 4 ? 0.35 : 0.08);
    return [kind === 'lines' && low >= 0 ? Math.max(0, bottom) : bottom, high + height * 0.08];
  };
  return {
    x: { time: isTime, range: () => [...(extent().x ?? whole)] },
    y: { range: (_, min, max) => [...(extent().y ?? fit(min, max))] },
    volume: { range: (_plot, _min, max) => [0, (max || 1) * 5] },
  };
}

function seriesOptions(
  { kind, series, x }: ChartData,
  { label, cells, colour }: Series,
  place: number,
): uPlot.Series {
  const stroke = (): string => colourOf(colour);
  const common: uPlot.Series = { label, value: (_plot, _value, _series, index) => legendText(cells, index) };
  if (kind === 'candles')
    return { ...common, scale: place === 4 ? 'volume' : 'y', paths: () => null, points: { show: false } };
  if (kind === 'bars') {
    const paths = uPlot.paths.bars?.({ size: [0.7, 72, 1] });
    return { ...common, paths, fill: stroke, width: 0, points: { show: false } };
  }
  const fill = series.length === 1 ? () => stroke().replace(/rgb\((.*)\)/, 'rgba($1, 0.08)') : undefined;
  const points = { show: x.length <= 100, size: 4, fill: stroke };
  return { ...common, stroke, fill, width: 2, spanGaps: true, points };
}

/** Away from the cursor, the legend shows the last point. */
function legendText(cells: Series['cells'], index: number | null): string {
  return cells.at(index ?? -1) ?? '–';
}

function axis(): uPlot.Axis {
  return {
    font: FONT,
    stroke: () => colourOf('muted'),
    grid: { stroke: () => colourOf('grid'), width: 1 },
    ticks: { show: false },
  };
}

function xAxis({ isTime, xLabels }: ChartData): uPlot.Axis {
  if (isTime) return { ...axis(), space: 80, values: TIME_LABELS };
  const values = (plot: uPlot, ticks: number[]): string[] => {
    const letters = Math.floor(plot.bbox.width / devicePixelRatio / (ticks.length || 1) / LETTER_PIXELS) - 1;
    const labels = ticks.map((tick) => (xLabels[tick] ?? '').replaceAll('\n', ' '));
    return labels.map((label) => (label.length > letters ? `${label.slice(0, letters)}…` : label));
  };
  const incrs = [0, 1, 2, 3, 4, 5, 6].flatMap((power) => [1, 2, 5].map((digit) => digit * 10 ** power));
  return { ...axis(), grid: { show: false }, size: 32, space: 60, incrs, values };
}

function yAxis(): uPlot.Axis {
  const label = (value: number): string =>
    value.toLocaleString('en', {
      notation: Math.abs(value) < 1e6 ? 'standard' : 'compact',
      maximumSignificantDigits: 8,
    });
  return {
    ...axis(),
    space: 44,
    values: (_, ticks) => ticks.map(label),
    size: (_, labels) => 20 + LETTER_PIXELS * Math.max(3, ...(labels ?? []).map(({ length }) => length)),
  };
}
