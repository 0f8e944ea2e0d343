import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { pipe, sign, startGateway } from '../../support/gateway.js';
import { runJob, S3_SECRETS, select, startS3, until } from '../../support/s3.js';

const source = (uri, more = 'IMPORT_SCHEDULE @on-demand', connection = 'lake') =>
  `SCHEMA >\n    id UInt32,\n    name String\n\nIMPORT_CONNECTION_NAME ${connection}\nIMPORT_BUCKET_URI ${uri}\n${more}\n`;

let s3;
let gateway;
const sync = (name, query = '') => runJob(gateway, `/v0/datasources/${name}/scheduling/runs${query}`);
const ids = async (name) => (await select(gateway, `SELECT id FROM ${name} ORDER BY id`)).flat();
const report = (name) => gateway.gateway.services.connectors.reports().find((each) => each.name === name);

beforeAll(async () => {
  s3 = await startS3();
  await s3.put('first/a.csv', '1,a\n');
  const onDemand = ['formats', 'paged', 'changed', 'faulty', 'away'];
  const files = {
    ...Object.fromEntries(onDemand.map((name) => [`${name}.datasource`, source(`s3://lake/${name}/**/*.*`)])),
    'lake.connection': s3.connection,
    'role.connection': `TYPE s3\nS3_ENDPOINT ${s3.endpoint}\nS3_ARN arn:aws:iam::1:role/reader\n`,
    'google.connection': `TYPE gcs\nS3_ENDPOINT ${s3.endpoint}\nGCS_HMAC_ACCESS_ID S3RVER\nGCS_HMAC_SECRET unchecked\n`,
    'stranger.connection': s3.connection.replace('S3RVER', 'NOBODYSKEY'),
    'auto.datasource': source('s3://lake/first/*.csv', 'IMPORT_SCHEDULE @auto'),
    'once.datasource': source('s3://lake/first', 'IMPORT_SCHEDULE @once'),
    'yearly.datasource': source('s3://lake/first/', 'IMPORT_SCHEDULE 0 0 1 1 *'),
    'manual.datasource': source('s3://lake/first/'),
    'from_google.datasource': source('gs://lake/first/*.csv', undefined, 'google'),
    'later.datasource': source('s3://lake/first/', 'IMPORT_FROM_TIMESTAMP 2200-01-01T00:00:00Z'),
    'by_role.datasource': source('s3://lake/by_role/', '', 'role'),
    'refused.datasource': source('s3://lake/first/', '', 'stranger'),
    'one.pipe': pipe('SELECT 1 AS one'),
  };
  gateway = await startGateway({ files, env: S3_SECRETS });
});

afterAll(async () => {
  await gateway?.stop();
  await s3.stop();
});

test('every schedule but @on-demand starts with what the bucket holds', async () => {
  for (const name of ['auto', 'once', 'yearly', 'from_google'])
    await until(async () => expect(await ids(name)).toEqual([1]));
  expect(await ids('manual')).toEqual([]);
  await s3.put('first/b.csv', '2,b\n');
});

test('objects from before IMPORT_FROM_TIMESTAMP are left out', async () => {
  expect(await sync('later')).toMatchObject({ status: 'done', imported_files: 0 });
});

test('reads each format under any key, and quarantines bad rows', async () => {
  const { body: parquet } = await gateway.engine.query({
    sql: "SELECT 4 AS id, 'd' AS name",
    format: 'Parquet',
  });
  await s3.put('formats/a b+c&é%20(1).csv', 'name,id\na,1\nbad,-1\n');
  await s3.put('formats/deep/er/b.ndjson.gz', gzipSync('{"id":2,"name":"b"}\n{"id":3,"name":"c"}\n'));
  await s3.put('formats/c.parquet', parquet);
  await s3.put('formats/empty.csv', '');
  await s3.put('formats/unmatched', '9,z\n');
  const job = await sync('formats');
  expect(job).toMatchObject({ status: 'done', imported_files: 3, successful_rows: 4, quarantined_rows: 1 });
  expect(await sync('formats')).toMatchObject({ status: 'done', imported_files: 0 });
  expect(await ids('formats')).toEqual([1, 2, 3, 4]);
  expect(await select(gateway, 'SELECT count() FROM formats_quarantine')).toEqual([[1]]);
});

test('follows a listing past its first page', async () => {
  for (let hundred = 0; hundred < 10; hundred++)
    await Promise.all(Array.from({ length: 100 }, (_, at) => s3.put(`paged/m${hundred}_${at}`, 'x')));
  await s3.put('paged/a.csv', '1,a\n');
  await s3.put('paged/z.csv', '2,z\n');
  await sync('paged');
  expect(await ids('paged')).toEqual([1, 2]);
  expect(s3.requests).toContainEqual(expect.stringContaining('marker=paged'));
});

test('an overwritten object is imported again only if it differs, or on request', async () => {
  for (const text of ['1,a\n', '1,a\n', '1,a\n2,b\n']) {
    await s3.put('changed/a.csv', text);
    await sync('changed');
  }
  expect(await ids('changed')).toEqual([1, 1, 2]);
  await gateway.call('/v0/datasources/changed/truncate', { method: 'POST' });
  await sync('changed', '?reimport=true');
  expect(await ids('changed')).toEqual([1, 2]);
});

test('objects that cannot be read are reported, and hold up no other', async () => {
  await s3.put('faulty/a.csv.gz', gzipSync('1,a\n').subarray(0, 12));
  await s3.put('faulty/b.csv', '2,b\n');
  await s3.put('faulty/c.csv', '3,c\n');
  s3.broken.add('faulty/b.csv');
  expect(await sync('faulty')).toMatchObject({
    status: 'error',
    error: expect.stringContaining(
      '2 of 3 files could not be imported. s3://lake/faulty/a.csv.gz: The gzip data',
    ),
    failures: [{ file: 's3://lake/faulty/a.csv.gz' }, { error: 's3://lake answered 500' }],
  });
  expect(await ids('faulty')).toEqual([3]);
  expect(report('faulty')).toMatchObject({
    lag: 2,
    lastError: { message: expect.stringContaining('a.csv.gz') },
  });
  s3.broken.clear();
  await s3.put('faulty/a.csv.gz', gzipSync('1,a\n'));
  expect(await sync('faulty')).toMatchObject({ status: 'done', imported_files: 2 });
  expect(await ids('faulty')).toEqual([1, 2, 3]);
});

test('endpoints serve while the bucket is away, and the sync ends once it is back', async () => {
  await s3.put('away/a.csv', '1,a\n');
  s3.isAway = true;
  expect((await sync('away')).error).toContain('s3://lake cannot be reached');
  expect((await gateway.call('/v0/pipes/one.json')).json.data).toEqual([{ one: 1 }]);
  expect((await gateway.call('/v0/health')).status).toBe(200);
  s3.isAway = false;
  await until(async () => expect(await ids('away')).toEqual([1]));
  await until(() => expect(report('away')).toMatchObject({ state: 'running', lag: 0 }));
});

test('only @auto goes on to find new objects', async () => {
  await until(async () => expect(await ids('auto')).toEqual([1, 2]));
  expect([await ids('once'), await ids('yearly')]).toEqual([[1], [1]]);
});

test('a role is refused before any request, and a wrong key is not repeated', async () => {
  const reply = await gateway.call('/v0/datasources/by_role/scheduling/runs', { method: 'POST' });
  expect([reply.status, reply.json.error]).toEqual([400, expect.stringContaining('S3_ARN is not supported')]);
  expect(report('by_role').state).toBe('failed');
  expect(s3.requests.join()).not.toContain('by_role');
  expect((await sync('refused')).error).toContain('403 InvalidAccessKeyId');
  expect(JSON.stringify(gateway.logs)).not.toMatch(/NOBODYSKEY|only-the-bucket/);
});

test('a sync needs the right to append', async () => {
  const token = sign([{ type: 'DATASOURCES:READ', resource: 'manual' }]);
  const reply = await gateway.call('/v0/datasources/manual/scheduling/runs', { method: 'POST', token });
  expect(reply.status).toBe(403);
});
