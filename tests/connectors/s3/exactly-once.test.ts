import { expect, onTestFinished, test, vi } from 'vitest';
import { startServing } from '../../support/cli.js';
import { pipe, removeFolder, startGateway, writeFolder } from '../../support/gateway.js';
import { lacks } from '../../support/programs.js';
import { startRedis } from '../../support/redis.js';
import { runJob, S3_SECRETS, select, startS3, until } from '../../support/s3.js';

// Each test starts two gateways.
vi.setConfig({ testTimeout: 180_000 });

const ROWS = 200_000;
/** Every thousandth row is bad, and the others give 1 to one of two shops. */
const LARGE = Array.from({ length: ROWS }, (_, at) => `shop${at % 2},${at % 1000 === 0 ? 'x' : 1}\n`).join(
  '',
);
const TOTALS = [
  { shop: 'shop0', total: ROWS / 2 - ROWS / 1000 + 5 },
  { shop: 'shop1', total: ROWS / 2 + 7 },
];

async function prepare(schedule) {
  const s3 = await startS3();
  onTestFinished(() => s3.stop());
  await s3.put('in/a.csv', 'shop0,5\n');
  await s3.put('in/b.csv', `shop,amount\n${LARGE}`);
  await s3.put('in/c.ndjson', '{"shop":"shop1","amount":7}\n');
  const files = {
    'lake.connection': s3.connection,
    'sales.datasource': `SCHEMA >\n    shop String,\n    amount UInt32\n
IMPORT_CONNECTION_NAME lake\nIMPORT_BUCKET_URI s3://lake/in/*\nIMPORT_SCHEDULE ${schedule}\n`,
    'sums.datasource':
      'SCHEMA >\n    shop String,\n    total UInt64\n\nENGINE SummingMergeTree\nENGINE_SORTING_KEY shop\n',
    'summing.pipe': pipe(
      'SELECT shop, sum(amount) AS total FROM sales GROUP BY shop',
      'TYPE materialized\nDATASOURCE sums',
    ),
    'totals.pipe': pipe('SELECT shop, sum(total) AS total FROM sums GROUP BY shop ORDER BY shop'),
    'outgoing.pipe': pipe(
      'SELECT * FROM totals',
      'TYPE sink\nEXPORT_CONNECTION_NAME lake\nEXPORT_BUCKET_URI s3://lake/out',
    ),
  };
  return { s3, files };
}

async function expectTotals(gateway, s3) {
  expect((await gateway.call('/v0/pipes/totals.json')).json.data).toEqual(TOTALS);
  expect(await select(gateway, 'SELECT count() FROM sales')).toEqual([[ROWS - ROWS / 1000 + 2]]);
  expect(await select(gateway, 'SELECT count() FROM sales_quarantine')).toEqual([[ROWS / 1000]]);
  expect(await runJob(gateway, '/v0/pipes/outgoing/sink')).toMatchObject({ status: 'done', rows: 2 });
  const lines = TOTALS.map(({ shop, total }) => `"${shop}",${total}\n`);
  expect(String(await s3.get('out/outgoing.csv'))).toBe(`"shop","total"\n${lines.join('')}`);
}

test('rows go from a bucket through a view and out again, across a SIGKILL within an object', async () => {
  const { s3, files } = await prepare('@once');
  const folder = writeFolder(files);
  let gateway;
  onTestFinished(async () => {
    await gateway?.stop();
    removeFolder(folder);
  });
  s3.stall = { key: 'in/b.csv', bytes: LARGE.length - 1000 };
  gateway = await startServing(['serve', folder], { env: S3_SECRETS });
  await until(async () =>
    expect((await select(gateway, 'SELECT count() FROM sales'))[0][0]).toBeGreaterThan(ROWS / 2),
  );
  await gateway.stop('SIGKILL');

  s3.stall = undefined;
  gateway = await startServing(['serve', folder], { env: S3_SECRETS });
  await until(async () => {
    const { jobs } = (await gateway.call('/v0/jobs')).json;
    expect(jobs.map(({ status }) => status)).toEqual(['done', 'error']);
  });
  await expectTotals(gateway, s3);
  expect(s3.requests.filter((line) => line.endsWith('/in/a.csv'))).toHaveLength(1);
});

test.skipIf(lacks('cc') || lacks('redis-server'))('two gateways import each object once', async () => {
  const { s3, files } = await prepare('@auto');
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const env = { ...S3_SECRETS, REDIS_URL: redis.url };
  s3.isAway = true;
  const one = await startGateway({ files, engine: 'server', env });
  onTestFinished(() => one.stop());
  const shared = { ...env, CLICKHOUSE_URL: one.server.url, CLICKHOUSE_DATABASE: 'pipegate' };
  const other = await startGateway({ files, engine: 'server', env: shared });
  onTestFinished(() => other.stop());
  s3.isAway = false;
  const jobs = await Promise.all(
    [one, other].map((each) => runJob(each, '/v0/datasources/sales/scheduling/runs')),
  );
  expect(jobs.map(({ status }) => status)).toEqual(['done', 'done']);
  await expectTotals(other, s3);
  expect(s3.requests.filter((line) => line.startsWith('GET /lake/in/'))).toHaveLength(3);
});
