import { ApiError, pipePath, type Values } from '../api.js';
import { type Parameter, type Pipe, parametersOf, seemsRequired, textOf } from '../catalogue.js';
import type { Extent } from '../chart/chart-data.js';
import { isTimeSeries } from '../chart/from-result.js';
import { resultChart } from '../chart/result-chart.js';
import { count, counted, duration, size } from '../format.js';
import type { Result } from '../result.js';
import { linkTo } from '../route.js';
import { button, codeBlock, Tabs } from '../ui/controls.js';
import { fill, html } from '../ui/dom.js';
import { badge, empty, failure, heading, loading, page, pending } from '../ui/parts.js';
import { resultTable } from '../ui/table.js';
import type { ViewProps } from '../view.js';
import { ParameterForm } from './form.js';
import { snippets } from './snippets.js';
import { findTimeRange, narrowed } from './time-range.js';

/** Keeps a parameter's name apart from the page's own keys in the address. */
const PREFIX = 'p.';

/** One endpoint's form and result. It runs at once, with the values in the address. */
export class EndpointPage {
  readonly element: HTMLElement;
  private readonly form: ParameterForm;
  private readonly tabs: Tabs;
  private readonly labels: readonly string[];
  private readonly statistics = html('p', { class: 'statistics row', role: 'status' });
  private readonly download = button('Download CSV', () => this.saveCsv(), { class: 'quiet', hidden: true });
  private readonly state: URLSearchParams;
  /** As last sent. The form may have been edited since. */
  private values: Values;
  private outcome?: { readonly result: Result } | { readonly error: unknown };
  private zoom?: { readonly before: Values; readonly extent: Extent };
  private running = new AbortController();
  private showing = new AbortController();

  constructor(
    private readonly pipe: Pipe,
    private readonly context: ViewProps,
  ) {
    this.state = context.route.state;
    this.values = initialValues(pipe, this.state);
    this.form = new ParameterForm(parametersOf(pipe), this.values, () => this.submit(this.form.read()));
    this.labels = context.isAdmin ? ['Table', 'Chart', 'SQL', 'Code'] : ['Table', 'Chart', 'Code'];
    this.tabs = new Tabs(this.labels, (label) => {
      this.state.set('view', label.toLowerCase());
      this.replaceUrl();
      this.show();
    });
    const { list, panel } = this.tabs;
    this.element = page(
      heading(pipe.name, pipe.description, ...this.form.buttons),
      this.form.element,
      html(
        'section',
        { class: 'card', 'aria-label': 'Result' },
        html('header', { class: 'row' }, list, this.statistics, this.download),
        panel,
      ),
    );
    this.show();
    this.run();
  }

  private submit(values: Values, zoom?: typeof this.zoom): void {
    this.form.write(values);
    this.values = values;
    this.zoom = zoom;
    const address = this.address();
    if (address !== location.hash) history.pushState(null, '', address);
    this.run();
  }

  private replaceUrl(): void {
    history.replaceState(null, '', this.address());
  }

  private address(): string {
    const own = [...this.state].filter(([key]) => !key.startsWith(PREFIX));
    // An empty value is written too where its absence would bring back the example.
    const parameters = parametersOf(this.pipe)
      .filter((parameter) => this.values.has(parameter.name) || exampleOf(parameter) !== '')
      .map(({ name }) => [PREFIX + name, this.values.get(name) ?? '']);
    return linkTo('endpoints', this.pipe.name, new URLSearchParams([...parameters, ...own]));
  }

  private async run(): Promise<void> {
    this.running.abort();
    this.running = new AbortController();
    const signal = AbortSignal.any([this.running.signal, this.context.signal]);
    this.tabs.panel.ariaBusy = 'true';
    fill(this.statistics, 'Running…');
    const outcome = await this.context.api
      .until(signal)
      .call(this.pipe.name, this.values)
      .then(
        (result) => ({ result }),
        (error: unknown) => ({ error }),
      );
    if (signal.aborted) return;
    this.outcome = outcome;
    this.tabs.panel.ariaBusy = null;
    this.form.markInvalid(
      'error' in outcome && outcome.error instanceof ApiError ? outcome.error.parameter : undefined,
    );
    if ('error' in outcome) fill(this.statistics, badge('failed', 'bad'));
    else fill(this.statistics, ...statisticsOf(outcome.result));
    this.download.hidden = 'error' in outcome;
    this.show();
  }

  private show(): void {
    this.showing.abort();
    this.showing = new AbortController();
    const { outcome } = this;
    const suitsChart = this.zoom || (outcome && 'result' in outcome && isTimeSeries(outcome.result));
    const chosen = this.labels.find((label) => label.toLowerCase() === this.state.get('view'));
    const label = chosen ?? (suitsChart ? 'Chart' : 'Table');
    this.tabs.show(label, this.contentOf(label));
  }

  private contentOf(label: string): Node {
    const { outcome } = this;
    if (label === 'Code') return snippets(this.pipe.name, this.values);
    if (label === 'SQL') return pending(this.renderedSql());
    if (!outcome) return loading();
    if ('error' in outcome) return failure(outcome.error, () => this.submit(this.form.read()));
    if (label === 'Chart') return this.chartOf(outcome.result);
    if (outcome.result.rows.length === 0) return empty('No rows', 'Nothing matches these parameters.');
    return resultTable(outcome.result);
  }

  private async saveCsv(): Promise<void> {
    try {
      const csv = await this.context.api.csv(this.pipe.name, this.values);
      // Without the byte order mark, Excel does not take it for UTF-8.
      const href = URL.createObjectURL(new Blob(['\ufeff', csv], { type: 'text/csv' }));
      html('a', { href, download: `${this.pipe.name}.csv` }).click();
      URL.revokeObjectURL(href);
    } catch (error) {
      fill(
        this.tabs.panel,
        failure(error, () => this.show()),
      );
    }
  }

  private async renderedSql(): Promise<Node> {
    const path = `${pipePath(this.pipe.name)}/explain`;
    const { debug_query } = await this.context.api.get<{ debug_query: string }>(path, this.values);
    return codeBlock('As sent to ClickHouse', debug_query);
  }

  private chartOf(result: Result): HTMLElement {
    const range = findTimeRange(parametersOf(this.pipe));
    return resultChart(result, {
      choices: this.state,
      choicesChanged: () => this.replaceUrl(),
      signal: AbortSignal.any([this.showing.signal, this.context.signal]),
      extent: this.zoom?.extent,
      onTimeZoom: (extent) => {
        const before = this.zoom?.before ?? this.values;
        if (range) this.submit(narrowed(this.values, range, extent.x), { before, extent });
      },
      onReset: () => this.zoom && this.submit(this.zoom.before),
    });
  }
}

function initialValues(pipe: Pipe, state: URLSearchParams): Values {
  const values = parametersOf(pipe).map(
    (parameter) => [parameter.name, state.get(PREFIX + parameter.name) ?? exampleOf(parameter)] as const,
  );
  return new Map(values.filter(([, value]) => value !== ''));
}

/** A parameter that needs a value starts at its example, so that the first run shows rows. */
function exampleOf(parameter: Parameter): string {
  return seemsRequired(parameter) ? textOf(parameter.example) : '';
}

function statisticsOf({ rows, rowsBeforeLimit = 0, seconds, rowsRead, bytesRead, isCached }: Result): Node[] {
  const total = rowsBeforeLimit > rows.length ? ` of ${count(rowsBeforeLimit)} or more` : '';
  return [
    html('b', {}, counted(rows.length, 'row') + total),
    html('span', {}, duration(seconds)),
    html('span', {}, `read ${counted(rowsRead, 'row')}, ${size(bytesRead)}`),
    ...(isCached ? [badge('cached', 'good')] : []),
  ];
}
