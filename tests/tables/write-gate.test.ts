import pino from 'pino';
import { describe, expect, it, onTestFinished } from 'vitest';
import { LocalLeases } from '../../src/state/leases.js';
import { Locks } from '../../src/state/locks.js';
import { connectRedis } from '../../src/state/redis.js';
import { RedisLeases } from '../../src/state/redis-leases.js';
import { WriteGate } from '../../src/tables/write-gate.js';
import { lacks } from '../support/programs.js';
import { startRedis } from '../support/redis.js';

const schema = {
  upstreamOf: (name) => (name === 'sums' ? ['sums', 'events'] : [name]),
  mayWrite: async () => true,
};

async function inProcess() {
  const leases = new LocalLeases();
  return [leases, leases];
}

async function throughRedis() {
  const redis = await startRedis();
  onTestFinished(redis.stop);
  const connect = async () => {
    const connection = await connectRedis(redis.url, 'test', pino({ enabled: false }));
    const leases = new RedisLeases(connection);
    onTestFinished(() => [leases.close(), connection.disconnect()]);
    return leases;
  };
  return [await connect(), await connect()];
}

/** Runs `around(work)` and resolves, once `work` has begun, with the function that ends it. */
function begin(around) {
  return new Promise((begun) => {
    const done = around(() => new Promise((end) => begun(() => Promise.all([end(), done]))));
  });
}

describe.for([
  { place: 'in one process', open: inProcess, skip: false },
  { place: 'through Redis', open: throughRedis, skip: lacks('redis-server') },
])('$place', ({ open, skip }) => {
  if (skip) return it.skip('needs Redis');

  it('a hold keeps out the writers of a datasource and its sources, and no others', async () => {
    const [here, there] = (await open()).map((leases) => new WriteGate(leases, schema));
    const order = [];
    const release = await begin((work) => here.hold(['sums'], work));
    const waiting = there.write('events', async () => order.push('events'));
    await there.write('other', async () => order.push('other'));
    order.push('released');
    await release();
    await waiting;
    expect(order).toEqual(['other', 'released', 'events']);
  });

  it('a hold waits for a long write, and lets others by meanwhile', async () => {
    const [here, there] = (await open()).map((leases) => new WriteGate(leases, schema));
    const order = [];
    const finish = await begin((work) => there.write('events', work));
    const held = here.hold(['events'], async () => order.push('held'));
    await here.write('events', async () => order.push('short'));
    await finish();
    await held;
    expect(order).toEqual(['short', 'held']);
  });

  it('a wait can be cancelled, and frees what it had taken', async () => {
    const [here, there] = (await open()).map((leases) => new Locks(leases));
    const release = await begin((work) => here.withLock('b', undefined, work));
    const stop = new AbortController();
    const waiting = there.withLock(['a', 'b'], stop.signal, async () => 'ran');
    // It keeps `a` while it waits for `b`, or work on each in turn could starve it.
    await expect.poll(() => here.ifFree('a', async () => 'ran'), { timeout: 30_000 }).toBeUndefined();
    stop.abort();
    await expect(waiting).rejects.toMatchObject({ code: 'cancelled' });
    expect(await here.ifFree('a', async () => 'ran')).toEqual({ result: 'ran' });
    await release();
  });

  it('a lock has one holder, and a key one claimant', async () => {
    const [here, there] = (await open()).map((leases) => new Locks(leases));
    const release = await begin((work) => here.withLock('job', undefined, work));
    expect(await there.ifFree('job', async () => 'ran')).toBeUndefined();
    await release();
    expect(await there.withLock('job', undefined, async () => 'ran')).toBe('ran');
    expect([await here.claim('minute', 600), await there.claim('minute', 600)]).toEqual([true, false]);
    await here.claim('moment', 0.01);
    await expect.poll(() => there.claim('moment', 600)).toBe(true);
  });
});
