import { colourOf } from '../ui/theme.js';

const MAX_WIDTH_PIXELS = 18;

/** Draws series 1 to 4 as candles, and series 5, if there is one, as bars under them. */
export function drawCandles(plot: uPlot, step: number): void {
  const { ctx: canvas, bbox, data } = plot;
  const [first = 0, last = -1] = plot.series[0]?.idxs ?? [];
  const room = plot.valToPos(step, 'x', true) - plot.valToPos(0, 'x', true);
  const wick = Math.max(1, Math.round(devicePixelRatio));
  const half = Math.max(wick, Math.floor(Math.min(room * 0.7, MAX_WIDTH_PIXELS * devicePixelRatio) / 2));
  const [rising, falling] = [colourOf('rise'), colourOf('fall')];
  const bar = (x: number, reach: number, scale: string, ...ends: [number, number]): void => {
    const [from = 0, to = 0] = ends.map((end) => Math.round(plot.valToPos(end, scale, true)));
    canvas.fillRect(x - reach, Math.min(from, to), 2 * reach + wick, Math.max(wick, Math.abs(to - from)));
  };
  canvas.save();
  canvas.beginPath();
  canvas.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  canvas.clip();
  for (let index = first; index <= last; index++) {
    const [time, open, high, low, close, volume] = data.map((values) => values[index] ?? undefined);
    if (time === undefined || open === undefined || close === undefined) continue;
    const x = Math.round(plot.valToPos(time, 'x', true));
    canvas.fillStyle = close >= open ? rising : falling;
    canvas.globalAlpha = 0.3;
    if (volume) bar(x, half, 'volume', 0, volume);
    canvas.globalAlpha = 1;
    bar(x, 0, 'y', low ?? open, high ?? open);
    bar(x, half, 'y', open, close);
  }
  canvas.restore();
}
