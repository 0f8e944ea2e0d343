import { Chart } from '../chart/chart.js';
import type { ChartData } from '../chart/chart-data.js';
import { count, duration, secondsOf } from '../format.js';
import type { Cell, Result } from '../result.js';
import { linkTo } from '../route.js';
import { button } from '../ui/controls.js';
import { html } from '../ui/dom.js';
import { badge, card, empty, heading, page, tiles } from '../ui/parts.js';
import { type Header, table } from '../ui/table.js';
import type { View } from '../view.js';

const PERIODS = [
  { id: 'hour', label: 'Last hour', seconds: 3600, step: 60 },
  { id: 'day', label: 'Last day', seconds: 86_400, step: 1800 },
  { id: 'week', label: 'Last week', seconds: 604_800, step: 10_800 },
] as const;

const REQUESTS = `FROM tinybird.pipe_stats_rt
WHERE start_datetime > now() - {{ UInt32(seconds) }} AND pipe_name != 'query_api'
{% if defined(endpoint) %} AND pipe_name = {{ String(endpoint) }} {% end %}`;
const FIGURES = 'count(), countIf(error), quantile(0.5)(duration), quantile(0.95)(duration)';
const startOfStep = (time: string): string =>
  `toStartOfInterval(toDateTime(${time}, 'UTC'), INTERVAL {{ UInt32(step) }} SECOND)`;

const BY_ENDPOINT = `SELECT pipe_name, ${FIGURES}, countIf(cache_hit) ${REQUESTS}
GROUP BY ROLLUP(pipe_name) ORDER BY count() DESC, pipe_name`;
const BY_TENANT = `SELECT tenant, ${FIGURES}, countIf(cache_hit) ${REQUESTS} AND tenant != ''
GROUP BY tenant ORDER BY count() DESC, tenant LIMIT 50`;
const OVER_TIME = `SELECT ${startOfStep('start_datetime')} AS time, count(), countIf(error),
  toNullable(round(quantile(0.5)(duration) * 1000, 1)), toNullable(round(quantile(0.95)(duration) * 1000, 1))
${REQUESTS} GROUP BY time
ORDER BY time WITH FILL FROM ${startOfStep('now() - {{ UInt32(seconds) }}')} TO toDateTime(now(), 'UTC') STEP {{ UInt32(step) }}`;
const ERRORS = `SELECT toDateTime(start_datetime, 'UTC'), pipe_name, status_code, token_name, error_message
${REQUESTS} AND error ORDER BY start_datetime DESC LIMIT 20`;

export const usageView: View = async ({ api, route, signal }) => {
  const period = PERIODS.find(({ id }) => id === route.state.get('period')) ?? PERIODS[0];
  const values = { seconds: period.seconds, step: period.step, endpoint: route.name };
  const [byEndpoint, byTenant, overTime, errors] = await Promise.all([
    api.sql(BY_ENDPOINT, values),
    api.sql(BY_TENANT, values),
    api.sql(OVER_TIME, values),
    api.sql(ERRORS, values),
  ]);
  const periods = PERIODS.map(({ id, label }) => {
    const href = linkTo('usage', route.name, new URLSearchParams({ period: id }));
    return html('a', { href, 'aria-current': id === period.id && 'true' }, label);
  });
  const top = heading(
    route.name ? `Usage of ${route.name}` : 'Usage',
    'Requests to endpoints, from `tinybird.pipe_stats_rt`. Times are in UTC.',
    route.name ? html('a', { href: linkTo('usage', undefined, route.state) }, 'All endpoints') : null,
    html('nav', { class: 'segments', 'aria-label': 'Period' }, ...periods),
    button('Refresh', () => dispatchEvent(new Event('hashchange'))),
  );
  // The roll-up of all endpoints sorts first.
  const [total, ...endpoints] = byEndpoint.rows;
  if (!total || endpoints.length === 0)
    return page(
      top,
      empty('No requests in this period', 'A request shows here about a second after it is answered.'),
    );
  const [requests = '', failed = '', median = '', slow = ''] = figuresOf(total);
  return page(
    top,
    tiles({ Requests: requests, Errors: failed, 'Median latency': median, '95th percentile': slow }),
    html('div', { class: 'pair' }, ...chartsOf(overTime, signal)),
    card(
      'By endpoint',
      figureTable('Endpoint', endpoints, (name) =>
        html('a', { href: linkTo('usage', name, route.state) }, name),
      ),
    ),
    byTenant.rows.length > 0 &&
      card(
        'Busiest tenants',
        figureTable('Tenant', byTenant.rows, (name) => name),
      ),
    errors.rows.length > 0 && card('Latest errors', errorTable(errors)),
  );
};

function figuresOf(row: readonly Cell[]): string[] {
  const [, requests = 0, errors = 0, median = 0, slow = 0, hits = 0] = row.map(Number);
  return [count(requests), count(errors), duration(median), duration(slow), count(hits)];
}

function chartsOf({ rows }: Result, signal: AbortSignal): HTMLElement[] {
  const column = (index: number): Cell[] => rows.map((row) => row[index] ?? null);
  const xLabels = column(0).map(String);
  const chart = (kind: ChartData['kind'], ...series: ChartData['series']): HTMLElement => {
    const data = { kind, series, isTime: true, x: xLabels.map(secondsOf), xName: 'time', xLabels };
    return new Chart(data, { height: 190, signal }).element;
  };
  const requests = { label: 'requests', cells: column(1), colour: 'series-1' };
  const errors = { label: 'errors', cells: column(2), colour: 'fall' };
  const median = { label: 'median', cells: column(3), colour: 'series-1' };
  const slow = { label: '95th percentile', cells: column(4), colour: 'series-2' };
  return [
    card('Requests', chart('bars', requests, errors)),
    card('Latency in ms', chart('lines', median, slow)),
  ];
}

function figureTable(
  subject: string,
  rows: Result['rows'],
  show: (name: string) => HTMLElement | string,
): HTMLElement {
  const figures = ['Requests', 'Errors', 'Median', '95th percentile', 'Cache hits'];
  return table(
    [subject, ...figures.map((name): Header => ({ name, style: 'number' }))],
    rows.map((row) => [show(row[0] ?? ''), ...figuresOf(row)]),
  );
}

function errorTable({ rows }: Result): HTMLElement {
  return table(
    ['Time', 'Endpoint', 'Status', 'Token', { name: 'Error', style: 'prose' }],
    rows.map(([time, endpoint, status, ...rest]) => [time, endpoint, badge(status ?? '', 'bad'), ...rest]),
  );
}
