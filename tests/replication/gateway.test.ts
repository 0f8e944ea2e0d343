import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { replicate } from '../../src/engine/server/replicate.js';
import { withoutReplication } from '../../src/sql/engine-clauses.js';
import { clientOf, copy, datasource, files, SALE } from '../jobs/shop.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { startGateway } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { lacksZooKeeper, startZooKeeper } from '../support/zookeeper.js';
import { startStandIn } from './stand-in.js';

const usersXml = /<users>(.*)<\/users>/s
  .exec(readFileSync('deploy/clickhouse-user.xml', 'utf8'))[1]
  .replace(/<password from_env="\w+"\/>/, '<password>secret</password>');
const ONE_SALE = "SELECT 50 AS id, 'c' AS shop, 5 AS amount";
const project = {
  ...files,
  'more.pipe': copy(ONE_SALE, 'sales'),
  'only.pipe': copy(ONE_SALE, 'sales', 'COPY_MODE replace'),
  'latest.datasource': datasource('id Nullable(UInt64), at DateTime', 'id', {
    engine: 'ReplacingMergeTree',
    more: 'ENGINE_VER at',
  }),
  'fixtures/latest.ndjson': '{"id": 1, "at": "2026-01-01 00:00:00"}\n',
};

it('changes only the engine of a statement', () => {
  const table =
    "CREATE TABLE t (ENGINE UInt8 DEFAULT ENGINE = MergeTree, b String COMMENT 'ENGINE = Join') ENGINE = ";
  expect(replicate(`${table}SummingMergeTree(a)`, 'keeper')).toBe(`${table}ReplicatedSummingMergeTree(a)`);
  for (const sql of ['CREATE VIEW v AS SELECT ENGINE = MergeTree', `${table}Null`, 'CREATE DATABASE d'])
    expect(replicate(sql, 'cloud')).toBe(sql);
});

describe.skipIf(lacks('cc'))('a gateway with replication, as the ClickHouse user of deploy/', () => {
  let replicas;
  let gateway;
  let client;
  let env;
  const saw = (pattern) => replicas.flatMap((replica) => replica.saw(pattern));
  const deploy = (more) => {
    const datafiles = Object.entries({ ...project, ...more }).filter(
      ([path]) => !path.startsWith('fixtures'),
    );
    return gateway.gateway.services.deployer.deploy(new Map(datafiles));
  };
  beforeAll(async () => {
    const server = await startClickHouseServer({ usersXml });
    replicas = [await startStandIn(server), await startStandIn(server)];
    env = {
      CLICKHOUSE_URL: replicas.map(({ url }) => url).join(),
      CLICKHOUSE_USER: 'pipegate',
      CLICKHOUSE_PASSWORD: 'secret',
      CLICKHOUSE_DATABASE: 'pipegate',
      PIPEGATE_REPLICATION: 'keeper',
    };
    gateway = await startGateway({ engine: 'server', files: project, env });
    client = clientOf(gateway);
    return async () => {
      await gateway.stop();
      await Promise.all([server, ...replicas].map((each) => each.stop()));
    };
  });

  it('starts again without a change to any table', async () => {
    const before = saw(/^(ALTER|EXCHANGE)/).length;
    await (await startGateway({ engine: 'server', files: project, env })).stop();
    expect(saw(/^(ALTER|EXCHANGE)/)).toHaveLength(before);
  });

  it('copies, replaces, populates and deletes', { timeout: 180_000 }, async () => {
    await client.reset();
    const run = async (path, form) => expect(await client.run(path, form)).toMatchObject({ status: 'done' });
    await run('/v0/pipes/more/copy');
    await run('/v0/pipes/more/copy');
    expect(await client.totals()).toEqual({ a: 39, b: 20, c: 10, overall: 69 });
    await run('/v0/datasources/sales/delete', { delete_condition: 'id = 2' });
    await run('/v0/pipes/add_sales/nodes/result/population?truncate=true');
    expect(await client.totals()).toEqual({ a: 39, c: 10, overall: 49 });
    await run('/v0/pipes/only/copy');
    expect(await client.ids()).toEqual([50]);
    expect(await client.totals()).toEqual({ a: -1, c: 5, overall: 4 });
  });

  it('keeps tokens, idempotency keys and quarantined rows', async () => {
    expect((await client.post('/v0/tokens', { name: 'reader', scope: 'PIPES:READ:sale_count' })).status).toBe(
      200,
    );
    const body = '{"id": 7, "shop": "a", "amount": 1}\n{"id": 8, "shop": "a", "amount": "much"}';
    const options = { method: 'POST', body, headers: { 'Idempotency-Key': 'once' } };
    const { json } = await gateway.call('/v0/events?name=sales', options);
    expect(json).toEqual({ successful_rows: 1, quarantined_rows: 1 });
  });

  it('refuses a Join table, naming the file', async () => {
    const more = 'ENGINE_JOIN_STRICTNESS ANY\nENGINE_JOIN_TYPE LEFT\nENGINE_KEY_COLUMNS id';
    const { status, feedback } = await deploy({
      'names.datasource': datasource(SALE, '', { engine: 'Join', more }),
    });
    expect(status).toBe('failed');
    expect(JSON.stringify(feedback)).toMatch(/names\.datasource.*cannot replicate a Join table/);
  });

  it('stores each acknowledged row once through a rebuild and the loss of a server', {
    timeout: 180_000,
  }, async () => {
    await client.reset();
    const sent = await client.whileSelling(async () => {
      const sales = datasource(SALE, 'shop, id', { more: 'ENGINE_PARTITION_KEY "month"' });
      expect(await deploy({ 'sales.datasource': sales })).toMatchObject({ live: true });
      await replicas[0].stop();
      await client.send('sales', { id: 4, shop: 'b', amount: 0 });
      expect((await gateway.call('/v0/health')).status).toBe(200);
    });
    expect(await client.ids()).toHaveLength(4 + sent);
    expect(await client.totals()).toEqual({ a: 39, b: 20, live: 2 * sent, overall: 59 + 2 * sent });
  });

  it('has sent nothing that a Replicated database refuses, and no table that is not replicated', () => {
    expect(replicas.flatMap(({ forbidden }) => forbidden)).toEqual([]);
    const created = saw(/^CREATE TABLE.*ENGINE = Replicated/s).join('\n');
    const names =
      'sales sales_quarantine deployment_log tokens idempotency_keys loaded_fixtures pipe_stats_rt';
    for (const name of names.split(' ')) expect(created).toContain(`\`${name}\``);
  });

  // The tables stay read-only, and a Replicated database cannot be made: local mode has no interserver address.
  it.skipIf(lacksZooKeeper())(
    'has sent definitions that ClickHouse takes, with ZooKeeper',
    { timeout: 180_000 },
    async () => {
      const zookeeper = await startZooKeeper();
      const server = await startClickHouseServer({ usersXml, configXml: zookeeper.replicaXml('one') });
      const headers = { 'X-ClickHouse-User': 'pipegate', 'X-ClickHouse-Key': 'secret' };
      const asGateway = async (body) => (await fetch(server.url, { method: 'POST', body, headers })).text();
      try {
        for (const sql of new Set(saw(/^CREATE DATABASE/)))
          expect(await asGateway(sql)).toContain("'interserver_http(s)_port' required for replication");
        for (const name of ['pipegate', 'pipegate__pipegate']) await server.sql(`CREATE DATABASE ${name}`);
        const definitions = new Set(saw(/^CREATE TABLE(?![^(]*scratch_).*ENGINE = Replicated/s));
        // In a Replicated database, ClickHouse chooses the UUID.
        for (const sql of definitions)
          expect(await asGateway(sql.replace(/`\s+\(/, `\` UUID '${randomUUID()}' (`))).toBe('');
        const engineOf = (name) =>
          server.sql(`SELECT engine_full FROM system.tables WHERE name = '${name}' FORMAT RawBLOB`);
        expect(await engineOf('latest')).toMatch(/^ReplicatedReplacingMergeTree\('[^']*\{uuid\}/);
        expect(withoutReplication(await engineOf('latest'))).toMatch(/^ReplacingMergeTree\(at\) ORDER BY/);
        expect(withoutReplication(await engineOf('sales'))).toMatch(/^MergeTree PARTITION BY/);
        expect(await asGateway('CREATE TABLE pipegate.trial AS pipegate.sales ENGINE = Null')).toBe('');
        for (const sql of [
          'SYSTEM SYNC REPLICA pipegate.sales LIGHTWEIGHT',
          'SYSTEM SYNC DATABASE REPLICA pipegate',
        ])
          expect(await asGateway(sql)).not.toContain('ACCESS_DENIED');
      } finally {
        await server.stop();
        await zookeeper.stop();
      }
    },
  );
});
