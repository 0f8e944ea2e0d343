import { afterAll, beforeAll, expect, test } from 'vitest';
import { pipe, reads, sign, startGateway } from '../support/gateway.js';

const files = {
  'items.datasource': 'SCHEMA >\n    id UInt8 `json:$.id`\n',
  'cached.pipe': pipe('%\n{{cache_ttl("1h")}} SELECT 1'),
};
let running;
beforeAll(async () => {
  running = await startGateway({ files });
});
afterAll(() => running.stop());

test.each(['/metrics', '/v0/metrics'])('%s is for admins, not tenants or anonymous callers', async (path) => {
  expect((await running.call(path)).headers.get('content-type')).toContain('text/plain; version=0.0.4');
  expect((await running.call(path, { token: null })).status).toBe(403);
  expect((await running.call(path, { token: sign([reads('cached')]) })).status).toBe(403);
});

test('requests, latency, cache, queue and rows are counted', async () => {
  await running.call('/v0/events?name=items', { method: 'POST', body: '{"id":1}\n{"id":2}\n{"id":"x"}' });
  for (const token of [undefined, undefined, undefined, 'wrong'])
    await running.call('/v0/pipes/cached.json', { token });
  const labels = 'route="endpoint",pipe="cached"';
  expect((await running.call('/v0/metrics')).text.split('\n')).toEqual(
    expect.arrayContaining([
      `pipegate_requests_total{${labels},status="200"} 3`,
      `pipegate_requests_total{${labels},status="403"} 1`,
      '# TYPE pipegate_request_duration_seconds histogram',
      `pipegate_request_duration_seconds_bucket{${labels},le="+Inf"} 4`,
      `pipegate_request_duration_seconds_count{${labels}} 4`,
      `pipegate_cache_requests_total{${labels},result="hit"} 2`,
      `pipegate_cache_requests_total{${labels},result="miss"} 1`,
      'pipegate_cache_entries 1',
      'pipegate_queries_waiting 0',
      'pipegate_rows_ingested_total{datasource="items"} 2',
      'pipegate_rows_quarantined_total{datasource="items"} 1',
    ]),
  );
});

test('made-up names add no series', async () => {
  await running.call('/v0/pipes/made_up.json');
  await running.call('/made_up');
  await running.call('/v0/events?name=made_up', { method: 'POST', body: '{}' });
  const { text } = await running.call('/v0/metrics');
  expect(text).toContain('pipegate_requests_total{route="endpoint",pipe="",status="404"} 1');
  expect(text).not.toContain('made_up');
});
