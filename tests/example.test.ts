import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { engineKinds, reads, sign, startGateway } from './support/gateway.js';

const trades = readFileSync('fixtures/trades.ndjson', 'utf8').trim().split('\n').map(JSON.parse);
const endpoints = ['candlesticks', 'volume_over_time', 'top_symbols', 'recent_trades'];
const sum = (rows, column) => rows.reduce((total, row) => total + row[column], 0);

function candles(rows, bucketOf) {
  return [...new Set(rows.map(bucketOf))].map((time) => {
    const inside = rows.filter((row) => bucketOf(row) === time);
    const prices = inside.map((row) => row.price);
    const [high, low] = [Math.max(...prices), Math.min(...prices)];
    return { time, open: prices[0], high, low, close: prices.at(-1), volume: sum(inside, 'quantity') };
  });
}

for (const { engine, skip } of engineKinds) {
  describe.skipIf(skip)(`the example on the ${engine} engine`, () => {
    let gateway;
    beforeAll(async () => {
      gateway = await startGateway({ dir: '.', engine, env: { PIPEGATE_STRICT_FIXED_PARAMS: 'true' } });
    });
    afterAll(() => gateway.stop());

    describe.each([
      ['acme', 'globex'],
      ['globex', 'acme'],
    ])('%s, asking for the rows of %s', (tenant, other) => {
      const own = trades.filter((trade) => trade.tenant === tenant);
      const token = sign(endpoints.map((name) => reads(name, { tenant })));
      const get = async (name, query = '') =>
        (await gateway.call(`/v0/pipes/${name}.json?tenant=${other}&${query}`, { token })).json;

      test('pages through exactly its own trades', async () => {
        const seen = [];
        for (let page = 0; page <= own.length / 100; page++) {
          seen.push(...(await get('recent_trades', `page=${page}&page_size=100`)).data);
        }
        expect(seen).toEqual(own.map(({ tenant: _, ...trade }) => trade).reverse());
      });

      test('gets its own totals', async () => {
        expect(sum((await get('top_symbols')).data, 'volume')).toBe(sum(own, 'quantity'));
        expect(sum((await get('volume_over_time')).data, 'trade_count')).toBe(own.length);
      });

      test.each([
        ['minute', '2026-01-07', (time) => `${time.slice(0, 16)}:00`],
        ['hour', '2026-01-13', (time) => `${time.slice(0, 13)}:00:00`],
        ['day', '2026-02-10', (time) => `${time.slice(0, 10)} 00:00:00`],
      ])('gets its own candles by the %s', async (_unit, end, bucket) => {
        const inRange = own.filter(
          (trade) => trade.symbol === 'ORBT' && trade.time >= '2026-01-06' && trade.time < end,
        );
        expect(inRange.length).toBeGreaterThan(3);
        const { data } = await get('candlesticks', `start=2026-01-06&end=${end}`);
        expect(data).toEqual(candles(inRange, (trade) => bucket(trade.time)));
      });
    });

    test('no endpoint answers without a tenant', async () => {
      for (const name of endpoints)
        expect((await gateway.call(`/v0/pipes/${name}.json`)).json.parameter).toBe('tenant');
    });
  });
}
