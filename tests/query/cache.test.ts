import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { engineKinds, pipe, reads, sign, startGateway } from '../support/gateway.js';

const table = 'SCHEMA >\n    tenant String\n';
const cached = (sql, seconds = 600) => pipe(sql, `TYPE endpoint\nCACHE ${seconds}`);
// `run` tells one execution from another.
const RUN = 'generateUUIDv4() AS run';
const files = {
  'hits.datasource': table,
  'copied.datasource': table,
  'copied_again.datasource': table,
  'unrelated.datasource': table,
  'first_view.pipe': pipe('SELECT tenant FROM hits', 'TYPE materialized\nDATASOURCE copied'),
  'second_view.pipe': pipe('SELECT tenant FROM copied', 'TYPE materialized\nDATASOURCE copied_again'),
  'fixtures/hits.ndjson': '{"tenant":"acme"}\n{"tenant":"globex"}\n',
  'own.pipe': cached('%\nSELECT DISTINCT tenant FROM hits WHERE tenant = {{String(tenant)}}'),
  'everyone.pipe': cached('SELECT DISTINCT tenant FROM hits'),
  'downstream.pipe': pipe(`%\n{{cache_ttl('1h')}}SELECT count() AS n, ${RUN} FROM copied_again`),
  'brief.pipe': cached(`SELECT ${RUN}`, 1),
  'plain.pipe': pipe('SELECT DISTINCT 1 AS n FROM hits'),
  'padded.pipe': cached("%\nSELECT {{Int8(n)}} AS n, repeat('x', 100000) AS padding"),
  'slow.pipe': pipe(
    `%\nSELECT (SELECT count() FROM hits) AS n, sleep(2) AS slept, ${RUN}, {{String(test)}} AS test`,
  ),
  'slow_cached.pipe': cached('SELECT (SELECT count() FROM hits) AS n, sleep(1.5) AS slept'),
  'large.pipe': pipe("SELECT repeat('x', 1000) AS padding FROM numbers(6000)"),
};

for (const { engine, skip } of engineKinds) {
  describe.skipIf(skip)(`on the ${engine} engine`, () => {
    let gateway;
    beforeAll(async () => {
      gateway = await startGateway({ files, engine, env: { PIPEGATE_MAX_CACHE_SIZE: '1MB' } });
    });
    afterAll(() => gateway.stop());

    const write = (name) =>
      gateway.call(`/v0/events?name=${name}`, { method: 'POST', body: '{"tenant":"acme"}' });
    const status = () => gateway.gateway.services.runner.status();
    const untilRunning = (count) =>
      vi.waitFor(() => expect(status().running).toBe(count), { timeout: 20_000, interval: 5 });
    async function get(path, options) {
      const reply = await gateway.call(`/v0/pipes/${path}`, options);
      return { ...reply, cache: reply.headers.get('x-cache'), row: reply.json?.data?.[0] };
    }

    test('tenants of one token name and one URL never share an entry', async () => {
      for (const cache of ['MISS', 'HIT']) {
        for (const tenant of ['acme', 'globex']) {
          const filter = { type: 'DATASOURCES:READ', resource: 'hits', filter: `tenant = '${tenant}'` };
          const token = sign([reads('own', { tenant }), reads('everyone'), filter]);
          for (const path of ['own.json', 'everyone.json']) {
            expect(await get(path, { token })).toMatchObject({ cache, json: { data: [{ tenant }] } });
          }
        }
      }
      expect((await get('everyone.json')).json.rows).toBe(2);
      expect((await get('everyone.json', { token: sign([reads('own')]) })).status).toBe(403);
      expect(await get('everyone.csv')).toMatchObject({
        cache: 'MISS',
        text: expect.stringMatching(/^"tenant"/),
      });
    });

    test('a write invalidates what it reaches through views, and nothing else', async () => {
      const first = await get('downstream.json');
      await write('unrelated');
      expect(await get('downstream.json')).toMatchObject({ cache: 'HIT', row: first.row });
      await write('hits');
      expect(await get('downstream.json')).toMatchObject({ cache: 'MISS', row: { n: first.row.n + 1 } });
    });

    test('an entry expires after its TTL, and an endpoint that does not ask is not cached', async () => {
      const { row } = await get('brief.json');
      await vi.waitFor(async () => expect((await get('brief.json')).row).not.toEqual(row), {
        timeout: 20_000,
      });
      expect([(await get('plain.json')).cache, (await get('plain.json')).cache]).toEqual(['MISS', 'MISS']);
    });

    test('a hit is still authenticated, limited, compressed and logged', async () => {
      const token = sign([reads('padded')], { name: 'limited', limits: { rps: 0.001 } });
      expect((await get('padded.json?n=99', { token })).status).toBe(200);
      expect((await get('padded.json?n=99', { token })).status).toBe(429);

      const expiring = sign([reads('padded')]);
      await get('padded.json?n=99', { token: expiring });
      const { cache, row, headers } = await get('padded.json?n=99', { token: expiring });
      expect([
        cache,
        row.n,
        headers.get('content-encoding'),
        headers.get('access-control-allow-origin'),
      ]).toEqual(['HIT', 99, 'gzip', '*']);
      expect(gateway.logs.at(-1)).toMatchObject({
        request_id: headers.get('x-request-id'),
        pipe: 'padded',
        cache: 'hit',
        status: 200,
      });
      const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 700_000);
      expect(
        (await get('padded.json?n=99', { token: expiring }).finally(() => clock.mockRestore())).status,
      ).toBe(403);
    });

    test('a hit is not served once its static token is gone', async () => {
      const created = await gateway.call('/v0/tokens?name=brief&scope=PIPES:READ:everyone', {
        method: 'POST',
      });
      const read = () => get(`everyone.json?token=${created.json.token}`, { token: null });
      await read();
      expect((await read()).cache).toBe('HIT');
      await gateway.call('/v0/tokens/brief', { method: 'DELETE' });
      expect((await read()).status).toBe(403);
    });

    test('the cache keeps to its size, dropping the oldest', async () => {
      for (let n = 0; n < 12; n++) await get(`padded.json?n=${n}`);
      expect(status().cacheBytes).toBeLessThanOrEqual(1024 * 1024);
      expect(await get('padded.json?n=11')).toMatchObject({ cache: 'HIT', row: { n: 11 } });
      expect((await get('padded.json?n=0')).cache).toBe('MISS');
    });

    test.each(['plain.json', 'everyone.json'])('%s gives 304 while its rows are the same', async (path) => {
      const etag = (await get(path)).headers.get('etag');
      expect(await get(path, { headers: { 'If-None-Match': `"other", ${etag}` } })).toMatchObject({
        status: 304,
        text: '',
      });
      expect((await get('own.json?tenant=acme', { headers: { 'If-None-Match': etag } })).status).toBe(200);
    });

    test('identical queries share a run, which outlives its first caller but not a write', async () => {
      const leader = new AbortController();
      const gone = get('slow.json?test=a', { signal: leader.signal }).catch(() => 'gone');
      await untilRunning(1);
      const joined = vi.spyOn(gateway.gateway.services.runner, 'run');
      const followers = [get('slow.json?test=a'), get('slow.json?test=a')];
      await vi.waitFor(() => expect(joined).toHaveBeenCalledTimes(2), { timeout: 20_000, interval: 5 });
      leader.abort();
      await write('hits');
      const after = await get('slow.json?test=a');
      const [one, two] = await Promise.all(followers);
      expect([await gone, one.status, two.row]).toEqual(['gone', 200, one.row]);
      expect(after.row.run).not.toBe(one.row.run);
      expect(`${after.row.n}\n`).toBe(
        (await gateway.call('/v0/sql?q=SELECT count() FROM hits FORMAT CSV')).text,
      );
    });

    test('a result that a write overtook is not served from the cache', async () => {
      const overtaken = get('slow_cached.json');
      await untilRunning(1);
      await write('hits');
      await overtaken;
      expect((await get('slow_cached.json')).cache).toBe('MISS');
    });

    test('each caller of a result too large to share gets all of it', async () => {
      const replies = await Promise.all([1, 2, 3].map(() => get('large.ndjson')));
      expect(replies.map(({ text }) => text.split('\n').length)).toEqual([6001, 6001, 6001]);
    });
  });
}
