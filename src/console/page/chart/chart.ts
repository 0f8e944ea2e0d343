import { html } from '../ui/dom.js';
import { onThemeChange } from '../ui/theme.js';
import type { ChartData, Extent, Interval } from './chart-data.js';
import { optionsOf } from './options.js';

export interface ChartOptions {
  readonly height: number;
  readonly signal: AbortSignal;
  readonly extent?: Extent;
  /** Called after a drag along time, so that the owner can fetch that range. */
  readonly onTimeZoom?: (extent: Extent & { readonly x: Interval }) => void;
  readonly onReset?: () => void;
}

/** A chart that zooms, and follows its element's width and the theme until `signal` aborts. */
export class Chart {
  readonly element: HTMLElement;
  private readonly plot: uPlot;
  private extent: Extent;

  constructor(
    private readonly data: ChartData,
    private readonly options: ChartOptions,
  ) {
    const { height, signal } = options;
    const label = `${data.series.map((series) => series.label).join(', ')} by ${data.xName}`;
    this.extent = options.extent ?? {};
    this.element = html('div', {
      class: 'chart',
      'data-kind': data.kind,
      tabindex: 0,
      role: 'group',
      'aria-label': label,
    });
    const numbers = data.series.map(({ cells }) =>
      cells.map((cell) => (cell === null ? null : Number(cell))),
    );
    const plugins = [{ hooks: { setSelect: () => this.zoomToSelection() } }];
    const settings = { ...optionsOf(data, () => this.extent), plugins, width: 600, height };
    this.plot = new uPlot(settings, [[...data.x], ...numbers], this.element);
    this.plot.over.addEventListener('dblclick', () => this.reset());
    this.element.addEventListener('keydown', (event) => this.onKeyDown(event));
    const resizing = new ResizeObserver(([entry]) => {
      if (entry?.contentRect.width) this.plot.setSize({ width: entry.contentRect.width, height });
    });
    resizing.observe(this.element);
    onThemeChange(() => this.plot.redraw(), signal);
    signal.addEventListener('abort', () => {
      resizing.disconnect();
      this.plot.destroy();
    });
  }

  reset(): void {
    this.setExtent({});
    this.options.onReset?.();
  }

  /** uPlot stretches the selection over the whole of an axis that the drag did not follow. */
  private zoomToSelection(): void {
    const { plot } = this;
    const { left, top, width, height } = plot.select;
    if (width <= 0 || height <= 0) return;
    const span = (scale: string, from: number, to: number): Interval => [
      plot.posToVal(from, scale),
      plot.posToVal(to, scale),
    ];
    const x = width < plot.over.clientWidth - 1 ? span('x', left, left + width) : undefined;
    const y = height < plot.over.clientHeight - 1 ? span('y', top + height, top) : undefined;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    this.setExtent({ x: x ?? this.extent.x, y });
    if (x && this.data.isTime) this.options.onTimeZoom?.({ x, y });
  }

  private setExtent(extent: Extent): void {
    this.extent = extent;
    this.plot.setData(this.plot.data);
  }

  private onKeyDown(event: KeyboardEvent): void {
    if (event.key === 'Escape') this.reset();
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const x = step && this.data.x[(this.plot.cursor.idx ?? (step > 0 ? -1 : this.data.x.length)) + step];
    if (x === undefined) return;
    event.preventDefault();
    this.plot.setCursor({ left: this.plot.valToPos(x, 'x'), top: 0 });
  }
}
