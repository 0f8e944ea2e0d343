import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { ADMIN_TOKEN, pipe, reads, sign, startGateway } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { files, payloadOf, skippingClock, statusOf, tokensOf } from './workspace.js';

const LONG_WAIT = { timeout: 30_000, interval: 100 };
const adminToken = (u) => `p.${Buffer.from(JSON.stringify({ u })).toString('base64url')}.${u.repeat(8)}`;
const [FIRST, SECOND, THIRD] = ['first', 'second', 'third'].map(adminToken);
const pipesOnly = { 'pipes/one.pipe': files['pipes/one.pipe'] };

describe.skipIf(lacks('cc'))('gateways on one ClickHouse server', () => {
  let server;
  beforeAll(async () => {
    server = await startClickHouseServer({
      usersXml:
        '<reader><password/><profile>readonly1</profile><grants><query>GRANT SELECT ON shop.*</query></grants></reader>',
    });
  });
  afterAll(() => server.stop());

  async function start(database, env = {}, served = pipesOnly) {
    await server.sql(`CREATE DATABASE IF NOT EXISTS ${database}`);
    const gateway = await startGateway({
      files: served,
      env: { CLICKHOUSE_URL: server.url, CLICKHOUSE_DATABASE: database, ...env },
    });
    onTestFinished(() => gateway.stop());
    return gateway;
  }
  const keyed = (admin, previous) => ({
    PIPEGATE_ADMIN_TOKEN: admin,
    PIPEGATE_PREVIOUS_ADMIN_TOKEN: previous,
  });

  it('share tokens at once, and revocations soon', async () => {
    const [here, there] = await Promise.all([start('shared'), start('shared')]);
    const page = await tokensOf(here).value('stats page');
    const made = await tokensOf(here).mint('made', 'PIPES:READ:one');
    expect([await statusOf(there, made), await statusOf(there, page)]).toEqual([200, 200]);
    const fresh = (await tokensOf(here).refresh('stats page')).json.token;
    expect(await statusOf(there, fresh)).toBe(200);
    await tokensOf(here).remove('made');
    await expect.poll(() => statusOf(there, made), LONG_WAIT).toBe(403);
    const later = await start('shared');
    expect(await Promise.all([page, made, fresh].map((token) => statusOf(later, token)))).toEqual([
      403, 403, 200,
    ]);
  });

  it('cannot undo a refresh by a change made at the same time', async () => {
    const [here, there] = [await start('raced'), await start('raced')];
    const old = await tokensOf(here).mint('made', 'PIPES:READ:one');
    const [{ json }] = await Promise.all([
      tokensOf(here).refresh('made'),
      tokensOf(there).change('made', { description: 'changed' }),
    ]);
    expect((await tokensOf(there).get('made')).json).toMatchObject({
      token: json.token,
      description: 'changed',
    });
    expect(await statusOf(there, old)).toBe(403);
  });

  it('ask the state nothing about forged values, and once about a revoked one', async () => {
    const gateway = await start('forged');
    const old = await tokensOf(gateway).value('stats page');
    const fresh = (await tokensOf(gateway).refresh('stats page')).json.token;
    const read = vi.spyOn(gateway.gateway.services.staticTokens, 'read');
    const forged = [...fresh].map(
      (letter, at) => fresh.slice(0, at) + (letter === 'A' ? 'B' : 'A') + fresh.slice(at + 1),
    );
    for (const token of [...forged, 'p.', `${fresh}A`, old, old, old])
      expect(await statusOf(gateway, token)).toBe(403);
    expect(read).toHaveBeenCalledTimes(1);
  });

  it('stop trusting their copy when the state has been away too long', async () => {
    const proxy = await startTcpProxy(server.url);
    onTestFinished(() => proxy.stop());
    const gateway = await start('away', { CLICKHOUSE_URL: proxy.url });
    const token = await tokensOf(gateway).value('stats page');
    const check = (value) => gateway.gateway.services.authenticator.authenticate(value);
    await proxy.cut();
    expect((await check(token)).name).toBe('stats page');
    expect((await tokensOf(gateway).create('lost')).status).toBe(503);
    skippingClock()(31);
    await expect(check(token)).rejects.toMatchObject({ status: 503 });
    expect((await check(sign([]))).kind).toBe('jwt');
    await proxy.restore();
    await expect.poll(() => statusOf(gateway, token), LONG_WAIT).toBe(200);
  });

  it('keep static tokens and the workspace id through two rotations', async () => {
    const original = await start('rotated', keyed(FIRST));
    const kept = [
      await tokensOf(original, FIRST).value('stats page'),
      await tokensOf(original, FIRST).mint('made', 'PIPES:READ:one'),
    ];
    const jwt = (key) => sign([reads('one')], {}, key);
    const moving = await start('rotated', keyed(SECOND, FIRST));
    kept.push(await tokensOf(moving, SECOND).mint('made meanwhile', 'PIPES:READ:one'));
    for (const token of [...kept, FIRST, jwt(FIRST)])
      expect([await statusOf(original, token), await statusOf(moving, token)]).toEqual([200, 200]);
    expect(await statusOf(moving, jwt(SECOND))).toBe(200);

    const moved = await start('rotated', keyed(SECOND));
    kept.push(await tokensOf(moved, SECOND).mint('made after', 'PIPES:READ:one'));
    expect([await statusOf(moved, FIRST), await statusOf(moved, jwt(FIRST))]).toEqual([403, 403]);
    // The old key and the whole state together do not give a value made since.
    expect(await tokensOf(original, FIRST).value('made after')).not.toBe(kept.at(-1));

    await start('rotated', keyed(THIRD, SECOND));
    const last = await start('rotated', keyed(THIRD));
    expect((await tokensOf(last, THIRD).list()).map(({ token }) => token)).toEqual([THIRD, ...kept]);
    expect(kept.map((token) => payloadOf(token).u)).toEqual(Array(4).fill('first'));
    expect(last.gateway.services.workspaceId).toBe('first');
  });

  it('never lead the previous admin token to the new one', async () => {
    const gateway = await start('leaked', keyed(SECOND, FIRST));
    const outgoing = tokensOf(gateway, FIRST);
    expect(JSON.stringify(await outgoing.list())).not.toContain(SECOND);
    expect((await outgoing.create('heir', 'ADMIN')).status).toBe(403);
    const body = JSON.stringify({ name: 'n', scopes: [reads('one')], expiration_time: 4_000_000_000 });
    const minted = (await gateway.call('/v0/tokens', { method: 'POST', token: FIRST, body })).json.token;
    expect(await statusOf(gateway, minted)).toBe(200);
    expect(await statusOf(await start('leaked', keyed(SECOND)), minted)).toBe(403);
  });

  it('warn when the admin token was replaced outright, and recover with the former one', async () => {
    const token = await tokensOf(await start('lost', keyed(FIRST)), FIRST).value('stats page');
    const replaced = await start('lost', keyed(SECOND));
    expect(await statusOf(replaced, token)).toBe(403);
    expect(JSON.stringify(replaced.logs)).toContain('their key is gone');
    expect(await statusOf(await start('lost', keyed(SECOND, FIRST)), token)).toBe(200);
  });

  it('need no rotation of static tokens under PIPEGATE_TOKEN_KEY', async () => {
    const env = { PIPEGATE_TOKEN_KEY: THIRD };
    const token = await tokensOf(await start('own_key', { ...env, ...keyed(FIRST) }), FIRST).mint(
      'm',
      'PIPES:READ:one',
    );
    const replaced = await start('own_key', { ...env, ...keyed(SECOND) });
    expect([await statusOf(replaced, token), await statusOf(replaced, THIRD)]).toEqual([200, 403]);
  });

  it('serve TOKEN lines with a user who may only SELECT', async () => {
    const reader = { CLICKHOUSE_USER: 'reader' };
    const gateway = await start('shop', reader);
    const token = await tokensOf(gateway).value('stats page');
    expect(await statusOf(gateway, token)).toBe(200);
    for (const reply of [await tokensOf(gateway).create('x'), await tokensOf(gateway).refresh('stats page')])
      expect(reply).toMatchObject({ status: 403, json: { error: expect.stringContaining('may not write') } });
    const moving = await start('shop', { ...reader, ...keyed(SECOND, ADMIN_TOKEN) });
    expect(JSON.stringify(moving.logs)).toContain('set PIPEGATE_TOKEN_KEY');
    const moved = await start('shop', { ...reader, ...keyed(SECOND), PIPEGATE_TOKEN_KEY: ADMIN_TOKEN });
    const withState = await start('shop');
    for (const other of [moving, moved, withState]) expect(await statusOf(other, token)).toBe(200);
  });

  it('filter a table that no datafile defines', async () => {
    await server.sql('CREATE DATABASE own');
    await server.sql('CREATE TABLE own.orders ENGINE = Memory AS SELECT number FROM numbers(3)');
    const gateway = await start('own', {}, { 'pipes/orders_seen.pipe': pipe('SELECT * FROM orders') });
    const scopes = ['PIPES:READ:orders_seen', 'DATASOURCES:READ:own.orders:number = 1'];
    const token = await tokensOf(gateway).mint('m', scopes);
    expect((await gateway.call('/v0/pipes/orders_seen.json', { token })).json.data).toEqual([{ number: 1 }]);
  });

  describe.skipIf(lacks('redis-server'))('and one Redis', () => {
    let redis;
    let tenants = 0;
    beforeAll(async () => {
      redis = await startRedis();
    });
    afterAll(() => redis.stop());

    /** The statuses of a new tenant, who is allowed one request, at each gateway in turn. */
    async function visit(...gateways) {
      const token = sign([reads('one')], { name: `tenant ${tenants++}`, limits: { rps: 0.001 } });
      const statuses = [];
      for (const gateway of gateways) statuses.push(await statusOf(gateway, token));
      return statuses;
    }

    it('share limits, limit alone while it hangs or is away, and share again', async () => {
      const env = { REDIS_URL: redis.url };
      const [here, there] = [await start('limited', env), await start('limited', env)];
      const sharing = () => expect.poll(() => visit(here, there), LONG_WAIT).toEqual([200, 429]);
      await sharing();
      await vi.waitFor(async () => {
        const token = await tokensOf(here).mint(`static ${tenants++}`, 'PIPES:READ:one', { rps: '0.001' });
        expect([await statusOf(here, token), await statusOf(there, token)]).toEqual([200, 429]);
      }, LONG_WAIT);
      const client = new Redis(redis.url);
      const prefixes = new Set((await client.keys('*')).map((key) => key.split(':')[0]));
      client.disconnect();
      expect([...prefixes]).toEqual(['limited']);

      for (const [fail, mend] of [
        [redis.freeze, redis.thaw],
        [redis.stop, redis.resume],
      ]) {
        await fail();
        expect(await visit(here, there, here, there)).toEqual([200, 200, 429, 429]);
        await mend();
        await sharing();
      }
      expect(JSON.stringify([here.logs, there.logs])).not.toContain(redis.password);
    });

    it('start with a wrong password, and do not log it', async () => {
      const gateway = await start('refused', { REDIS_URL: redis.url.replace(redis.password, 'hunter2') });
      expect(await visit(gateway, gateway)).toEqual([200, 429]);
      await expect.poll(() => JSON.stringify(gateway.logs), LONG_WAIT).toContain('Redis is away');
      expect(JSON.stringify(gateway.logs)).not.toContain('hunter2');
    });
  });
});
