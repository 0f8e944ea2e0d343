import { expect, vi } from 'vitest';
import { readRows } from '../../src/engine/read-rows.js';
import { pipe } from '../support/gateway.js';

export const LONG_WAIT = { timeout: 50_000, interval: 25 };

export function datasource(schema, key, { engine = 'MergeTree', more = '' } = {}) {
  return `SCHEMA >\n    ${schema}\n\nENGINE ${engine}\n${key ? `ENGINE_SORTING_KEY "${key}"` : ''}\n${more}\n`;
}

export const view = (sql, target) => pipe(sql, `TYPE materialized\nDATASOURCE ${target}`);
export const copy = (sql, target, more = '') => pipe(sql, `TYPE copy\nTARGET_DATASOURCE ${target}\n${more}`);

export const SALE = 'id UInt64, shop String, month UInt8 DEFAULT 1, amount Int64';
const summing = { engine: 'SummingMergeTree' };

/** `sales` and `refunds` both fill `by_shop`, which fills `overall`. */
export const files = {
  'sales.datasource': datasource(SALE, 'id', { more: 'ENGINE_PARTITION_KEY "month"' }),
  'refunds.datasource': datasource(SALE, 'id'),
  'by_shop.datasource': datasource('shop String, total Int64', 'shop', summing),
  'overall.datasource': datasource('one UInt8, total Int64', 'one', summing),
  'add_sales.pipe': view(
    "SELECT shop, sum(amount + throwIf(shop = 'poison')) AS total FROM sales GROUP BY shop",
    'by_shop',
  ),
  'add_refunds.pipe': view('SELECT refunds.shop AS shop, -amount AS total FROM refunds', 'by_shop'),
  'add_up.pipe': view('SELECT 1 AS one, total FROM by_shop', 'overall'),
  'sale_count.pipe': pipe('SELECT count() AS sales FROM sales', 'TYPE endpoint\nCACHE 600'),
};

/** What tests do through a gateway's API, with `engine` for looking behind it. */
export function clientOf({ call, engine }) {
  const post = (path, form = {}, token = undefined) =>
    call(path, { method: 'POST', token, body: typeof form === 'string' ? form : new URLSearchParams(form) });
  async function rows(sql) {
    const { json, text } = await post('/v0/sql', { q: `${sql} FORMAT JSONCompact` });
    if (!json?.data) throw new Error(text);
    return json.data;
  }
  async function send(name, ...events) {
    const { text, json } = await post(
      `/v0/events?name=${name}`,
      events.map((each) => JSON.stringify(each)).join('\n'),
    );
    expect(json, text).toHaveProperty('successful_rows');
  }
  const reached = (id, ...statuses) =>
    vi.waitFor(async () => {
      const { json } = await call(`/v0/jobs/${id}`);
      expect(statuses).toContain(json.status);
      return json;
    }, LONG_WAIT);
  async function started(path, form, token) {
    const { json, text } = await post(path, form, token);
    expect(json.job, text).toBeDefined();
    return json.job.id;
  }
  const ended = (id) => reached(id, 'done', 'error', 'cancelled');
  return {
    post,
    rows,
    send,
    reached,
    started,
    ended,
    run: async (path, form, token) => ended(await started(path, form, token)),
    ids: async (table = 'sales') => (await rows(`SELECT id FROM ${table} ORDER BY id`)).flat(),
    totals: async () => ({
      ...Object.fromEntries(await rows('SELECT shop, sum(total) FROM by_shop GROUP BY shop')),
      overall: (await rows('SELECT sum(total) FROM overall'))[0][0],
    }),
    staging: () => readRows(engine, "SELECT name FROM system.tables WHERE startsWith(name, 'staging_')"),
    async reset() {
      for (const name of ['sales', 'refunds', 'by_shop', 'overall'])
        expect((await post(`/v0/datasources/${name}/truncate`)).status).toBe(205);
      await send(
        'sales',
        { id: 1, shop: 'a', amount: 10 },
        { id: 2, shop: 'b', amount: 20 },
        { id: 3, shop: 'a', month: 2, amount: 30 },
      );
      await send('refunds', { id: 1, shop: 'a', amount: 1 });
    },
    /** Sends a sale and a refund at a time until `work` ends, and gives how many of each were acknowledged. */
    async whileSelling(work) {
      let [sent, isOver] = [0, false];
      const writers = [1, 2].map(async () => {
        while (!isOver) {
          const id = 1000 + sent++;
          await send('sales', { id, shop: 'live', amount: 3 });
          await send('refunds', { id, shop: 'live', amount: 1 });
        }
      });
      await work().finally(() => {
        isOver = true;
      });
      await Promise.all(writers);
      return sent;
    },
  };
}

/** Rows for `sales` that take ten minutes. */
export const SLOW =
  "SELECT number AS id, 'slow' AS shop, sleepEachRow(0.02) AS amount FROM numbers(30000) SETTINGS max_block_size = 1";
