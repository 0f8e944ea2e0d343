import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startServing } from '../../support/cli.js';
import { startClickHouseServer } from '../../support/clickhouse-server.js';
import { pipe, removeFolder, startGateway, writeFolder } from '../../support/gateway.js';
import { startKafka, startKafkaProxy } from '../../support/kafka.js';
import { lacks } from '../../support/programs.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { connection, orders, select, statusOf, topicSource, until } from './project.js';

/** From a topic through a materialized view to an endpoint and a sink. */
function shop(topic, address, settings) {
  const totals = 'SELECT sum(orders) AS n, sum(ids) AS total FROM by_digit';
  return {
    'local.connection': connection(address),
    ...topicSource(topic, { settings }),
    'by_digit.datasource':
      'SCHEMA >\n    digit UInt8, orders UInt64, ids UInt64\n\nENGINE SummingMergeTree\nENGINE_SORTING_KEY digit\n',
    'to_digits.pipe': pipe(
      `SELECT toUInt8(id % 10) AS digit, count() AS orders, sum(id) AS ids FROM ${topic} GROUP BY digit`,
      'TYPE materialized\nDATASOURCE by_digit',
    ),
    'totals.pipe': pipe(totals),
    'export.pipe': pipe(
      'SELECT digit, sum(ids) AS total FROM by_digit GROUP BY digit',
      `TYPE sink\nEXPORT_CONNECTION_NAME local\nEXPORT_KAFKA_TOPIC ${topic}_out\nEXPORT_SCHEDULE @on-demand`,
    ),
  };
}

const totalsOf = async (gateway) => (await gateway.call('/v0/pipes/totals.json')).json.data;
const upTo = (n) => [{ n, total: (n * (n + 1)) / 2 }];
const reaches = (gateway, n) => until(async () => expect(await totalsOf(gateway)).toEqual(upTo(n)));
const hasStatus = (gateway, name, status) =>
  until(async () => expect(await statusOf(gateway, name)).toMatchObject(status));

describe.skipIf(lacks('kcat')).concurrent('Kafka through outages', { timeout: 180_000 }, () => {
  let kafka;
  beforeAll(async () => {
    kafka = await startKafka();
  });
  afterAll(() => kafka?.stop());

  it('keeps the totals right when the gateway is killed between an insert and its commit', async ({
    onTestFinished,
  }) => {
    const proxy = await startKafkaProxy(kafka.address);
    const folder = writeFolder(shop('killed', proxy.address, 'KAFKA_AUTO_OFFSET_RESET latest'));
    const serve = () =>
      startServing(['serve', folder], { env: { PIPEGATE_DATA_DIR: join(folder, '.data') } });
    let gateway = await serve();
    onTestFinished(async () => {
      await gateway.stop();
      proxy.stop();
      removeFolder(folder);
    });
    const inPartitionZero = (messages) => messages.map((message) => ({ ...message, partition: 0 }));
    await hasStatus(gateway, 'killed', { state: 'running' });
    await kafka.produce('killed', inPartitionZero(orders(1, 100)));
    await reaches(gateway, 100);

    let isNoted = false;
    proxy.dropsCommit = (request) => {
      if (isNoted) return true;
      isNoted = request.includes('pipegate:199:');
      return false;
    };
    await kafka.produce('killed', inPartitionZero(orders(101, 200)));
    await reaches(gateway, 200);
    await gateway.stop('SIGKILL');
    expect(isNoted).toBe(true);
    proxy.dropsCommit = () => false;
    // Three partitions get their first messages while no gateway runs.
    await kafka.produce('killed', orders(201, 1000));

    gateway = await serve();
    await hasStatus(gateway, 'killed', { state: 'running', lag: 0 });
    expect(await totalsOf(gateway)).toEqual(upTo(1000));
    expect(await select(gateway, 'SELECT count() AS n, sum(id) AS total FROM killed')).toEqual(upTo(1000));

    const { json } = await gateway.call('/v0/pipes/export/sink', { method: 'POST' });
    await until(async () =>
      expect((await gateway.call(`/v0/jobs/${json.job.id}`)).json).toMatchObject({ status: 'done' }),
    );
    const exported = (await kafka.read('killed_out')).map((line) => JSON.parse(line));
    expect(exported).toHaveLength(10);
    expect(exported.reduce((sum, { total }) => sum + total, 0)).toBe(500_500);
  });

  it('serves while the broker is away, and catches up when it is back', async ({ onTestFinished }) => {
    const proxy = await startKafkaProxy(kafka.address);
    proxy.cut();
    const gateway = await startGateway({ files: shop('away', proxy.address) });
    onTestFinished(() => gateway.stop().then(proxy.stop));
    const retrying = { state: 'retrying', last_error: expect.stringMatching(/^Kafka: /) };
    await kafka.produce('away', orders(1, 20));
    await hasStatus(gateway, 'away', retrying);
    expect(await totalsOf(gateway)).toEqual(upTo(0));
    expect((await gateway.call('/v0/health')).status).toBe(200);
    expect((await gateway.call('/v0/metrics')).text).toContain(
      'pipegate_connector_state{connector="away",service="kafka",state="retrying"} 1',
    );
    proxy.isAway = false;
    await reaches(gateway, 20);

    proxy.cut();
    await kafka.produce('away', orders(21, 40));
    await hasStatus(gateway, 'away', retrying);
    expect(await totalsOf(gateway)).toEqual(upTo(20));
    proxy.isAway = false;
    await hasStatus(gateway, 'away', { state: 'running', lag: 0 });
    await reaches(gateway, 40);
  });

  it.skipIf(lacks('cc'))(
    'leaves messages in the topic while ClickHouse is away',
    async ({ onTestFinished }) => {
      const server = await startClickHouseServer();
      const proxy = await startTcpProxy(server.url);
      const env = { CLICKHOUSE_URL: proxy.url, CLICKHOUSE_DATABASE: 'pipegate' };
      const gateway = await startGateway({ files: shop('held', kafka.address), env });
      onTestFinished(() => gateway.stop().then(proxy.stop).then(server.stop));
      await kafka.produce('held', orders(1, 20));
      await reaches(gateway, 20);
      await hasStatus(gateway, 'held', { lag: 0 });

      await proxy.cut();
      await kafka.produce('held', orders(21, 60));
      await hasStatus(gateway, 'held', { state: 'retrying', lag: 40 });
      expect((await gateway.call('/v0/metrics')).text).toContain(
        'pipegate_connector_lag{connector="held",service="kafka"} 40',
      );
      await proxy.restore();
      await hasStatus(gateway, 'held', { state: 'running', lag: 0 });
      expect(await totalsOf(gateway)).toEqual(upTo(60));
    },
  );
});
