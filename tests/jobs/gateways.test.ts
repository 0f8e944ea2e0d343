import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { readRows } from '../../src/engine/read-rows.js';
import { Heartbeat } from '../../src/state/heartbeat.js';
import { startServing } from '../support/cli.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { pipe, removeFolder, startGateway, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { clientOf, copy, datasource, files, LONG_WAIT, SLOW } from './shop.js';

const slowFiles = { ...files, 'slow.pipe': copy(SLOW, 'sales', 'COPY_MODE replace') };

function folderOf(project) {
  const dir = writeFolder(project);
  onTestFinished(() => removeFolder(dir));
  return dir;
}

async function start(options) {
  const gateway = await startGateway(options);
  let stopped;
  const stop = () => {
    stopped ??= gateway.stop();
    return stopped;
  };
  onTestFinished(stop);
  return { ...gateway, ...clientOf(gateway), stop };
}

async function serve(dir, env) {
  const serving = await startServing(['serve', dir], { env });
  onTestFinished(() => serving.stop('SIGKILL'));
  return { ...serving, ...clientOf(serving) };
}

describe('on the embedded engine', () => {
  it.for(['SIGKILL', 'SIGTERM'])(
    'a job that %s interrupts ends as an error, and leaves nothing',
    async (signal) => {
      const dir = folderOf(slowFiles);
      const first = await serve(dir);
      await first.reset();
      const ids = [await first.started('/v0/pipes/slow/copy'), await first.started('/v0/pipes/slow/copy')];
      await first.reached(ids[0], 'working');
      await first.stop(signal);
      const second = await vi.waitFor(
        () => start({ dir, env: { PIPEGATE_DATA_DIR: `${dir}/.pipegate` } }),
        LONG_WAIT,
      );
      for (const id of ids)
        expect((await second.call(`/v0/jobs/${id}`)).json.error).toContain('stopped before');
      expect([await second.ids(), await second.staging()]).toEqual([[1, 2, 3], []]);
    },
  );
});

describe.skipIf(lacks('cc') || lacks('redis-server'))('gateways on one server', () => {
  let server;
  let redis;
  beforeAll(async () => {
    [server, redis] = await Promise.all([startClickHouseServer(), startRedis()]);
  });
  afterAll(() => Promise.all([server.stop(), redis.stop()]));
  const on = (database) => ({
    CLICKHOUSE_URL: server.url,
    CLICKHOUSE_DATABASE: database,
    REDIS_URL: redis.url,
  });

  it("leave each other's jobs alone, cancel them, and end those of one that is killed", async () => {
    const dir = folderOf(slowFiles);
    const doomed = await serve(dir, on('shared'));
    const first = await doomed.started('/v0/pipes/slow/copy');
    await doomed.reached(first, 'working');
    const other = await start({ dir, env: on('shared') });
    expect((await other.call('/v0/jobs')).json.jobs).toMatchObject([{ id: first, status: 'working' }]);
    await other.post(`/v0/jobs/${first}/cancel`);
    expect((await other.ended(first)).status).toBe('cancelled');

    const second = await doomed.started('/v0/pipes/slow/copy');
    const copying = "query_kind = 'Insert' AND query LIKE '%sleepEach%'";
    await expect
      .poll(() => readRows(other.engine, `SELECT 1 FROM system.processes WHERE ${copying}`), LONG_WAIT)
      .toHaveLength(1);
    await doomed.stop('SIGKILL');
    await server.sql('TRUNCATE TABLE shared__pipegate.job_heartbeats');
    expect((await other.ended(second)).error).toContain('stopped before');
    expect(await other.staging()).toEqual([]);
    expect(await readRows(other.engine, `SELECT 1 FROM system.processes WHERE ${copying}`)).toEqual([]);
  });

  it('take one for gone only when it is silent twice running', async () => {
    const { engine } = await start({ files, env: on('beating') });
    const [watcher, busy, silent] = [1, 2, 3].map(() => new Heartbeat(engine, 'coordinated'));
    onTestFinished(await busy.enter());
    const all = [watcher, busy, silent].map(({ gateway }) => gateway);
    expect([...(await watcher.findDead(all))]).toEqual([]);
    expect([...(await watcher.findDead(all))]).toEqual([silent.gateway]);
  });

  it('run a schedule once, unless it is paused or gone', async () => {
    const ticking = (name) =>
      copy(
        `%\nSELECT '${name}' AS name, {{ DateTime(job_timestamp) }} AS at`,
        'ticks',
        'COPY_SCHEDULE * * * * *',
      );
    const base = {
      'ticks.datasource': datasource('name String, at DateTime', 'at'),
      'a.pipe': ticking('a'),
      'b.pipe': ticking('b'),
    };
    const options = { files: base, env: on('ticking') };
    // Timers are set a moment before the minute, and look at this clock again and again until it moves.
    let minute = Math.floor(Date.now() / 60_000) * 60_000;
    vi.useFakeTimers({ toFake: ['Date'], now: minute - 20 });
    onTestFinished(() => vi.useRealTimers());
    const earlier = await start(options);
    expect((await earlier.post('/v0/pipes/b/copy/pause')).json.schedule.status).toBe('paused');
    await earlier.stop();
    const [here, there] = [await start(options), await start(options)];

    // A deployment sets the timers anew.
    async function nextMinute(expected, served) {
      vi.setSystemTime(minute - 20);
      const marked = new Map(Object.entries({ ...served, 'mark.pipe': pipe(`SELECT ${minute}`) }));
      await here.gateway.services.deployer.deploy(marked);
      await there.gateway.services.deployer.deploy(marked);
      vi.setSystemTime(minute);
      const ticks = `SELECT name FROM ticks WHERE at = ${minute / 1000} ORDER BY name`;
      await expect.poll(async () => (await here.rows(ticks)).flat(), LONG_WAIT).toEqual(expected);
      for (const { id } of (await there.call('/v0/jobs')).json.jobs) await there.ended(id);
      minute += 60_000;
    }
    await nextMinute(['a'], base);
    await there.post('/v0/pipes/b/copy/resume');
    await nextMinute(['a', 'b'], base);
    await nextMinute(['b'], { ...base, 'a.pipe': pipe('SELECT 1') });
    expect((await here.call('/v0/jobs')).json.jobs).toHaveLength(4);
  });
});
