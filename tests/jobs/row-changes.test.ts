import { defineDatasource, Tinybird, t } from '@tinybirdco/sdk';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { ADMIN_GRANT } from '../../src/auth/grant.js';
import { RowRemovals } from '../../src/deploy/apply/row-removals.js';
import { readRows } from '../../src/engine/read-rows.js';
import { guardCondition } from '../../src/jobs/rows/condition.js';
import { replaceRows } from '../../src/jobs/rows/replace.js';
import { allowOnlyGateway } from '../clients/only-gateway.js';
import { ADMIN_TOKEN, engineKinds, startGateway } from '../support/gateway.js';
import { clientOf, datasource, files, LONG_WAIT, SALE, view } from './shop.js';

const DELETE = '/v0/datasources/sales/delete';
const POPULATE = '/v0/pipes/add_sales/nodes/result/population';
const BEFORE = { a: 39, b: 20, overall: 59 };
const more = {
  'brief.datasource': datasource(`${SALE}, at DateTime DEFAULT now()`, 'id', {
    more: 'ENGINE_TTL "at + INTERVAL 1 DAY"',
  }),
  'lasting.datasource': datasource(SALE, 'id'),
  'history.datasource': datasource('id UInt64', 'id'),
  'from_brief.pipe': view('SELECT id FROM brief', 'history'),
  'from_lasting.pipe': view('SELECT id FROM lasting', 'history'),
  'latest.datasource': datasource('id UInt64, amount Int64, salt UInt32 MATERIALIZED rand()', 'id', {
    engine: 'ReplacingMergeTree',
  }),
};

describe.for(engineKinds.filter(({ skip }) => !skip))('changing rows on the $engine engine', ({ engine }) => {
  let gateway;
  let client;
  // These are decided by the gateway, so one engine is enough.
  const refusals = (cases) => it.for(engine === 'embedded' ? cases : cases.slice(0, 1));
  beforeAll(async () => {
    gateway = await startGateway({ engine, files: { ...files, ...more } });
    client = clientOf(gateway);
  });
  afterAll(() => gateway.stop());
  beforeEach(() => client.reset());

  async function mint(name, ...scopes) {
    const form = [['name', name], ...scopes.map((scope) => ['scope', scope])];
    return (await client.post('/v0/tokens', form)).json.token;
  }
  const saleCount = async () => (await gateway.call('/v0/pipes/sale_count.json')).json.data[0].sales;

  async function replace(name, values, text) {
    const { services } = gateway.gateway;
    const caller = { requestId: 'test', share: 'test', signal: new AbortController().signal };
    const asker = { grant: ADMIN_GRANT, project: services.project(), caller };
    return replaceRows(
      services,
      { name },
      {
        condition: text && (await guardCondition(text, asker, services.planner)),
        fill: ({ database, table }) =>
          gateway.engine.command({ sql: `INSERT INTO ${database}.${table} SELECT * FROM values(${values})` }),
      },
    );
  }

  describe('truncate', () => {
    it('empties the datasource, its quarantine and the cache, and leaves the views', async () => {
      await client.send('sales', { id: 'not a number' });
      expect(await saleCount()).toBe(3);
      expect((await client.post('/v0/datasources/sales/truncate')).status).toBe(205);
      expect([await saleCount(), await client.ids('sales_quarantine')]).toEqual([0, []]);
      expect(await client.totals()).toEqual(BEFORE);
      expect(await new RowRemovals(gateway.engine).list()).toContain('sales');
      const logged = "SELECT DISTINCT result FROM tinybird.datasources_ops_log WHERE event_type = 'truncate'";
      await expect.poll(() => client.rows(logged), LONG_WAIT).toEqual([['ok']]);
    });

    it('empties a quarantine alone', async () => {
      await client.send('sales', { id: 'not a number' });
      await client.post('/v0/datasources/sales_quarantine/truncate');
      expect([await client.ids(), await client.ids('sales_quarantine')]).toEqual([[1, 2, 3], []]);
    });
  });

  describe('delete', () => {
    it('is a job that counts what it removed', async () => {
      expect(await saleCount()).toBe(3);
      const { status, json } = await client.post(DELETE, { delete_condition: "shop = 'a' -- why" });
      expect([status, json.job_id, json.delete_id]).toEqual([201, json.id, json.id]);
      expect(await client.ended(json.id)).toMatchObject({
        kind: 'delete_data',
        status: 'done',
        rows_affected: 2,
      });
      expect([await client.ids(), await saleCount(), await client.totals()]).toEqual([[2], 1, BEFORE]);
    });

    it('takes an unencoded condition as it is', async () => {
      await client.send('sales', { id: 4, shop: 'R&D+1%41', amount: 1 });
      const body = "delete_condition=shop='R&D+1%41'";
      expect((await client.post(DELETE, `${body}&dry_run=true`)).json).toEqual({ rows_to_be_deleted: 1 });
      await client.run(DELETE, body);
      expect(await client.ids()).toEqual([1, 2, 3]);
    });

    refusals([
      [{}, 400],
      [{ delete_condition: '1) OR (1' }, 400],
      [{ delete_condition: '1; DROP TABLE sales' }, 400],
      [{ delete_condition: 'nonesuch = 1' }, 400],
      [{ delete_condition: 'id = 1', dry_run: 'yse' }, 400],
      [{ delete_condition: "file('absent.txt') = ''" }, 403],
      [{ delete_condition: 'id IN (SELECT 1 FROM pipegate__pipegate.jobs)' }, 403],
    ])('refuses %j', async ([form, status]) => {
      expect((await client.post(DELETE, form)).status).toBe(status);
      expect(await client.ids()).toEqual([1, 2, 3]);
    });

    it('removes nothing when the condition throws, and works afterwards', async () => {
      expect((await client.run(DELETE, { delete_condition: 'intDiv(9, id - 3) < 0' })).status).toBe('error');
      expect((await client.run(DELETE, { delete_condition: 'sales.id = 2' })).error).toBeUndefined();
      expect(await client.ids()).toEqual([1, 3]);
    });

    it('stops its mutation when cancelled', async () => {
      const id = await client.started(DELETE, { delete_condition: 'id = 0' });
      await client.ended(id);
      await gateway.engine.command({ sql: 'SYSTEM STOP MERGES pipegate.sales' });
      const pending = () => readRows(gateway.engine, 'SELECT 1 FROM system.mutations WHERE NOT is_done');
      const stuck = await client.started(DELETE, { delete_condition: 'id = 1' });
      await expect.poll(pending, LONG_WAIT).toHaveLength(1);
      await client.post(`/v0/jobs/${stuck}/cancel`);
      expect((await client.ended(stuck)).status).toBe('cancelled');
      await gateway.engine.command({ sql: 'SYSTEM START MERGES pipegate.sales' });
      expect([await pending(), await client.ids()]).toEqual([[], [1, 2, 3]]);
      expect((await client.post(`/v0/jobs/${id}/cancel`)).status).toBe(400);
    });

    it("reads other tables only with the token's scopes and filters", async () => {
      await client.send('refunds', { id: 2, shop: 'b', amount: 1 });
      const form = { delete_condition: 'id IN (SELECT id FROM refunds)' };
      expect((await client.post(DELETE, form, await mint('blind', 'DATASOURCES:CREATE'))).status).toBe(403);
      const token = await mint('only b', 'DATASOURCES:CREATE', "DATASOURCES:READ:refunds:shop = 'b'");
      expect(await client.run(DELETE, form, token)).toMatchObject({ status: 'done' });
      expect(await client.ids()).toEqual([1, 3]);
    });

    refusals([
      ['DATASOURCES:APPEND:sales'],
      ['DATASOURCES:CREATE', "DATASOURCES:READ:sales:shop = 'b'"],
      ['DATASOURCES:CREATE', 'DATASOURCES:READ:overall:one = 1'],
    ])('is refused, like truncate, to a token with %s %s', async (scopes) => {
      const token = await mint(scopes.join().replace(/\W/g, ''), ...scopes);
      expect((await client.post(DELETE, { delete_condition: '1' }, token)).status).toBe(403);
      expect((await client.post('/v0/datasources/sales/truncate', {}, token)).status).toBe(403);
    });
  });

  describe("Tinybird's SDK", () => {
    allowOnlyGateway(() => gateway.url);
    it('deletes and truncates', async () => {
      const datasources = { sales: defineDatasource('sales', { schema: { id: t.uint64() } }) };
      const { sales } = new Tinybird({
        datasources,
        pipes: {},
        baseUrl: gateway.url,
        token: ADMIN_TOKEN,
        devMode: false,
      });
      const deleteCondition = "shop = 'a' AND id + 1 > 2";
      expect(await sales.delete({ deleteCondition, dryRun: true })).toEqual({ rows_to_be_deleted: 1 });
      await client.ended((await sales.delete({ deleteCondition })).job_id);
      expect(await client.ids()).toEqual([1, 2]);
      await sales.truncate();
      expect(await client.ids()).toEqual([]);
    });
  });

  describe('replace', () => {
    it("reaches a chain of views, and keeps another source's rows, the marks and the views", async () => {
      const definitions = () =>
        readRows(
          gateway.engine,
          "SELECT create_table_query FROM system.tables WHERE database = 'pipegate' ORDER BY name",
        );
      const before = await definitions();
      expect(await saleCount()).toBe(3);
      await replace('sales', "(7, 'a', 1, 100)");
      expect([await saleCount(), await client.totals()]).toEqual([1, { a: 99, overall: 99 }]);
      await client.send('sales', { id: 1, shop: 'a', amount: 10 });
      expect(await client.totals()).toEqual({ a: 109, overall: 109 });
      expect([await definitions(), await client.staging()]).toEqual([before, []]);
    });

    it('changes nothing when a view refuses the new rows', async () => {
      await expect(replace('sales', "(7, 'poison', 1, 1)")).rejects.toThrow();
      expect([await client.ids(), await client.totals(), await client.staging()]).toEqual([
        [1, 2, 3],
        BEFORE,
        [],
      ]);
    });

    it('by condition takes only matching rows, in the partitions that they touch', async () => {
      await replace('sales', "(7, 'a', 1, 100), (8, 'b', 2, 5)", "shop = 'a'");
      expect([await client.ids(), await client.totals()]).toEqual([
        [2, 3, 7],
        { a: 129, b: 20, overall: 149 },
      ]);
    });

    it('by condition keeps the latest version of other rows, and their computed columns', async () => {
      for (const amount of [1, 2, 3]) await client.send('latest', { id: 1, amount }, { id: 2, amount });
      const kept = 'SELECT amount, salt FROM latest FINAL WHERE id = 1';
      const before = await client.rows(kept);
      await replace('latest', '(2, 9), (3, 9)', 'id = 2');
      expect(await client.rows(kept)).toEqual(before);
      expect(await client.rows('SELECT id, amount FROM latest FINAL ORDER BY id')).toEqual([
        [1, 3],
        [2, 9],
      ]);
    });

    it('loses and doubles no row beside writers, and shows readers no gap', async () => {
      const seen = new Set();
      const sent = await client.whileSelling(async () => {
        for (const amount of [100, 300]) {
          let isOver = false;
          const replaced = replace('sales', `(7, 'b', 1, ${amount})`, "shop = 'b'").finally(() => {
            isOver = true;
          });
          while (!isOver) seen.add((await client.rows("SELECT count() FROM sales WHERE shop = 'b'"))[0][0]);
          await replaced;
        }
      });
      expect([...seen]).toEqual([1]);
      expect(await client.ids()).toHaveLength(3 + sent);
      expect(await client.totals()).toEqual({ a: 39, b: 300, live: 2 * sent, overall: 339 + 2 * sent });
    });

    it('refuses where a view holds rows that have expired from its source', async () => {
      await expect(replace('lasting', "(1, 'a', 1, 1)")).rejects.toThrow(
        '"from_brief" fills it too, and rows expire',
      );
      await expect(replace('brief', "(1, 'a', 1, 1, now())", 'id = 1')).rejects.toThrow(
        'rows expire from "brief"',
      );
    });

    it('leaves alone a table that the gateway did not create', async () => {
      await gateway.engine.command({ sql: "ALTER TABLE pipegate.latest MODIFY COMMENT 'theirs'" });
      await expect(replace('latest', '(1, 1)')).rejects.toThrow('did not create');
      expect((await client.post('/v0/datasources/latest/truncate')).status).toBe(409);
      expect((await client.post('/v0/datasources/latest/delete', { delete_condition: '1' })).status).toBe(
        409,
      );
    });
  });

  describe('rows sent straight to a target', () => {
    const REFUSAL = '"by_shop" cannot be worked out again without losing rows: some were sent straight to it';
    const sendStraight = () => client.send('by_shop', { shop: 'z', total: 1 });
    const KEPT = { ...BEFORE, z: 1, overall: 60 };

    it('stop a replace and a populate, until it is truncated', async () => {
      for (let round = 0; round < 2; round++) {
        await sendStraight();
        await expect(replace('sales', "(7, 'a', 1, 100)")).rejects.toThrow(REFUSAL);
        expect((await client.run(POPULATE, { truncate: 'true' })).error).toContain(REFUSAL);
        expect(await client.totals()).toEqual(KEPT);
        await client.post('/v0/datasources/by_shop/truncate');
        expect((await client.run(POPULATE, { truncate: 'true' })).status).toBe('done');
      }
    });

    it('stop a replace that has begun', async () => {
      const replaced = replaceRows(gateway.gateway.services, { name: 'sales' }, { fill: sendStraight });
      await expect(replaced).rejects.toThrow(REFUSAL);
      expect(await client.totals()).toEqual(KEPT);
    });

    it('include those of a replace, and not those of a populate', async () => {
      await client.run(POPULATE, { populate_condition: 'id = 1' });
      await replace('sales', "(7, 'a', 1, 100)");
      await replace('by_shop', "('z', 1)");
      await expect(replace('sales', "(7, 'a', 1, 100)")).rejects.toThrow(REFUSAL);
    });
  });

  describe('populate', () => {
    const emptyTargets = () =>
      Promise.all(['by_shop', 'overall'].map((name) => client.post(`/v0/datasources/${name}/truncate`)));

    it('fills empty targets, and refuses to count twice', async () => {
      await emptyTargets();
      expect(await client.run(POPULATE)).toMatchObject({ kind: 'populateview', progress_percentage: 100 });
      expect((await client.run(POPULATE)).error).toContain('could count twice');
      expect(await client.totals()).toEqual({ a: 40, b: 20, overall: 60 });
    });

    it('adds the rows that meet a condition', async () => {
      await emptyTargets();
      await client.run(POPULATE, { populate_condition: 'month = 2' });
      expect(await client.totals()).toEqual({ a: 30, overall: 30 });
    });

    it('takes a subset', async () => {
      await client.send(
        'sales',
        ...Array.from({ length: 4000 }, (_, id) => ({ id, shop: 'many', amount: 1 })),
      );
      await client.run(POPULATE, { populate_subset: '0.25', truncate: 'true' });
      expect(Math.abs((await client.totals()).many - 1000)).toBeLessThan(250);
    });

    it('with truncate counts each row once beside writers', async () => {
      await emptyTargets();
      const sent = await client.whileSelling(async () => {
        for (const _ of [1, 2])
          expect((await client.run(POPULATE, { truncate: 'true' })).error).toBeUndefined();
      });
      expect(await client.totals()).toEqual({ ...BEFORE, live: 2 * sent, overall: 59 + 2 * sent });
    });

    refusals([
      ['/v0/pipes/sale_count/nodes/result/population', {}],
      [POPULATE, { populate_subset: '2' }],
      [POPULATE, { unlink_on_populate_error: 'true' }],
    ])('refuses %s with %j', async ([path, form]) => {
      expect((await client.post(path, form)).status).toBe(400);
    });
  });
});
