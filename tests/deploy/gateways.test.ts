import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startServing } from '../support/cli.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { removeFolder, startGateway, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { expectWhole, fillTrades, LONG_WAIT, startTraffic, tradesProject, untilMoreRows } from './traffic.js';

const ROWS = 100_000;

/** The result keeps its name, so that a start-up may deploy it. */
function project(version) {
  const files = Object.entries(tradesProject(version));
  return Object.fromEntries(files.map(([path, text]) => [path, text.replace(/volume_\d/g, 'volume')]));
}

/** Passes requests on to ClickHouse, and withholds the answer to the first that matches. */
async function startTripwire(target, pattern) {
  const proxy = createServer(async (incoming, outgoing) => {
    const body = await buffer(incoming);
    const { method, headers } = incoming;
    const onward = request(target + incoming.url, { method, headers, agent: false }, (answer) => {
      if (pattern.test(body.toString())) proxy.emit('tripped');
      else answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers));
    });
    onward.on('error', () => outgoing.destroy()).end(body);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => proxy.close().closeAllConnections());
  return { url: `http://127.0.0.1:${proxy.address().port}`, tripped: once(proxy, 'tripped') };
}

describe.skipIf(lacks('cc') || lacks('redis-server'))(
  'gateways that share a server and Redis',
  { timeout: 180_000 },
  () => {
    let server;
    let redis;
    beforeAll(async () => {
      [server, redis] = await Promise.all([startClickHouseServer(), startRedis()]);
      return () => Promise.all([server.stop(), redis.stop()]);
    });

    const environment = (database) => ({
      CLICKHOUSE_URL: server.url,
      CLICKHOUSE_DATABASE: database,
      REDIS_URL: redis.url,
    });

    async function serve(database, version, { url = server.url, healthy = true } = {}) {
      const folder = writeFolder(project(version));
      const running = await startServing(['serve', folder], {
        env: { ...environment(database), CLICKHOUSE_URL: url },
        healthy,
      });
      onTestFinished(() => running.stop('SIGKILL').then(() => removeFolder(folder)));
      return running;
    }

    async function inProcess(database) {
      const gateway = await startGateway({ files: project(1), engine: 'server', env: environment(database) });
      onTestFinished(gateway.stop);
      return Object.assign(gateway, { deployer: gateway.gateway.services.deployer });
    }

    async function withTraffic(database, gateways) {
      await server.sql(fillTrades(database, ROWS));
      const traffic = startTraffic(gateways, ROWS);
      onTestFinished(traffic.stop);
      await untilMoreRows(traffic);
      return traffic;
    }

    const versionAt = async (gateway) => (await gateway.call('/v0/pipes/total.json')).json.data[0].version;
    const workTables = (database) =>
      server.sql(`SELECT name FROM system.tables WHERE database = '${database}' AND name LIKE 'pipegate-%'`);

    it('deploy one at a time while all of them ingest, and all follow', async () => {
      const gateways = [await inProcess('both'), await inProcess('both')];
      const traffic = await withTraffic('both', gateways);
      const deployments = await Promise.all(
        gateways.map(({ deployer }, at) =>
          deployer.deploy(new Map(Object.entries(tradesProject(at + 2))), { allowDestructive: true }),
        ),
      );
      expect(deployments.map(({ id }) => id).sort()).toEqual(['2', '3']);
      const last = deployments.findIndex(({ id }) => id === '3') + 2;
      await untilMoreRows(traffic);
      await expectWhole(gateways[0], traffic, last, `volume_${last}`);

      await gateways[0].deployer.changeByApi((api) => api.create('notes', 'SCHEMA >\n    text String\n'));
      await expect
        .poll(() => gateways[1].gateway.services.project().datasources.has('notes'), LONG_WAIT)
        .toBe(true);
    });

    it('finish the deployment of a process that is killed between two swaps', async () => {
      const survivor = await serve('swapping', 1);
      const traffic = await withTraffic('swapping', [survivor]);
      const tripwire = await startTripwire(server.url, /^EXCHANGE TABLES/);
      const doomed = await serve('swapping', 2, { url: tripwire.url, healthy: false });
      await tripwire.tripped;
      await doomed.stop('SIGKILL');
      await untilMoreRows(traffic);
      expect(await versionAt(survivor)).toBe(2);
      await expectWhole(survivor, traffic, 2, 'volume');
      await expect.poll(() => workTables('swapping'), LONG_WAIT).toBe('');
    });

    it('undo the deployment of a process that is killed while it copies rows', async () => {
      const survivor = await serve('copying', 1);
      const traffic = await withTraffic('copying', [survivor]);
      const tripwire = await startTripwire(server.url, /^INSERT INTO .*pipegate-snapshot/);
      const doomed = await serve('copying', 2, { url: tripwire.url, healthy: false });
      await tripwire.tripped;
      await untilMoreRows(traffic);
      await doomed.stop('SIGKILL');
      await expect.poll(() => workTables('copying'), LONG_WAIT).toBe('');
      expect(await versionAt(survivor)).toBe(1);
      await expectWhole(survivor, traffic, 1, 'volume');
    });

    it('swap after a process is killed in a write, whose retry is stored once', async () => {
      const survivor = await inProcess('writing');
      const traffic = await withTraffic('writing', [survivor]);
      const tripwire = await startTripwire(server.url, /lost-answer/);
      const doomed = await serve('writing', 1, { url: tripwire.url });
      const event = {
        method: 'POST',
        headers: { 'Idempotency-Key': 'in-doubt' },
        body: JSON.stringify({ id: 2 ** 40, symbol: 'lost-answer', size: 1 }),
      };
      doomed.call('/v0/events?name=trades', event).catch(() => {});
      await tripwire.tripped;
      const deployed = survivor.deployer.deploy(new Map(Object.entries(project(2))));
      await expect.poll(() => workTables('writing'), LONG_WAIT).toContain('snapshot');
      expect((await survivor.call('/v0/events?name=trades', event)).status).toBe(202);
      traffic.rows++;
      await doomed.stop('SIGKILL');
      expect(await deployed).toMatchObject({ live: true });
      await expectWhole(survivor, traffic, 2, 'volume');
    });

    it('go on ingesting while Redis is away, and refuse to deploy', async () => {
      const gateway = await inProcess('away');
      const traffic = await withTraffic('away', [gateway]);
      await redis.stop();
      onTestFinished(redis.resume);
      await expect(gateway.deployer.deploy(new Map(Object.entries(project(2))))).rejects.toThrow(
        'Redis does not answer',
      );
      await untilMoreRows(traffic);
      await expectWhole(gateway, traffic, 1, 'volume');
    });
  },
);
