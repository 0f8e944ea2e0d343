import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { parquetMetadata, parquetReadObjects } from 'hyparquet';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { engineKinds, pipe, reads, sign, startGateway } from '../support/gateway.js';
import { startKafka } from '../support/kafka.js';
import { lacks } from '../support/programs.js';
import { runJob, S3_SECRETS, startS3, until } from '../support/s3.js';

const sink = (sql, folder, more = '') =>
  pipe(sql, `TYPE sink\nEXPORT_CONNECTION_NAME lake\nEXPORT_BUCKET_URI s3://lake/${folder}\n${more}`);
const COUNTDOWN = '%\nSELECT number AS n FROM numbers({{ UInt32(count, 3) }}) ORDER BY n DESC';
const ODD_VALUES = String.raw`['../../up', '..', 'a/b', 'a%2Fb', 'a\\b', 'a b+é', '', NULL, '__null__', '\xff', 'a\n']`;

describe.each(engineKinds.filter(({ skip }) => !skip))(
  'sinks to a bucket, on the $engine engine',
  ({ engine }) => {
    let s3;
    let gateway;
    const run = (name, parameters = {}) =>
      runJob(gateway, `/v0/pipes/${name}/sink?${new URLSearchParams(parameters)}`);
    const text = async (key) => String(await s3.get(key));

    beforeAll(async () => {
      s3 = await startS3();
      const files = {
        'lake.connection': s3.connection,
        'countdown.pipe': sink(COUNTDOWN, 'out/'),
        'wide.pipe': sink(
          "SELECT number AS n, repeat('x', 100) FROM numbers(100000) ORDER BY n DESC",
          'wide',
        ),
        'classic.pipe': sink(
          "SELECT toDateTime('2026-01-31 23:00:00') + number * 3600 AS at, NULL AS nothing FROM numbers(3)",
          'days',
          `EXPORT_SERVICE s3_iamrole\nEXPORT_FILE_TEMPLATE "{region}/{at, '%Y/%m'}/hits"
EXPORT_FORMAT ndjson\nEXPORT_COMPRESSION gz\nEXPORT_STRATEGY @new`,
        ),
        'odd.pipe': sink(
          `SELECT arrayJoin(${ODD_VALUES}) AS tenant`,
          'odd',
          'EXPORT_FILE_TEMPLATE {tenant}/rows',
        ),
        'failing.pipe': sink('SELECT intDiv(1, number) AS private FROM numbers(3)', 'failing'),
        'timed.pipe': sink(
          COUNTDOWN,
          'timed',
          'EXPORT_SCHEDULE 0 3 * * *\nEXPORT_FILE_TEMPLATE n_{date}.ndjson',
        ),
      };
      gateway = await startGateway({ files, engine, env: S3_SECRETS });
    });

    afterAll(async () => {
      await gateway?.stop();
      await s3.stop();
    });

    test('a new file takes a suffix, and truncate takes the place of the old', async () => {
      expect(await run('countdown')).toMatchObject({
        kind: 'sink',
        rows: 3,
        files: ['s3://lake/out/countdown.csv'],
      });
      await run('countdown', { count: 2 });
      expect(await text('out/countdown.csv')).toBe('"n"\n2\n1\n0\n');
      expect(await text('out/countdown_1.csv')).toBe('"n"\n1\n0\n');
      await run('countdown', { count: 0, write_strategy: 'truncate' });
      expect(await text('out/countdown.csv')).toBe('"n"\n');
    });

    test('a template takes parameters, and splits rows by a formatted column', async () => {
      expect(await run('classic', { region: '../eu' })).toMatchObject({
        status: 'done',
        rows: 3,
        file_count: 2,
      });
      const keys = await s3.keys('days/');
      expect(keys).toEqual(['days/..%2Feu/2026/01/hits.ndjson.gz', 'days/..%2Feu/2026/02/hits.ndjson.gz']);
      expect(String(gunzipSync(await s3.get(keys[0])))).toBe('{"at":"2026-01-31 23:00:00","nothing":null}\n');
      expect((await run('classic')).error).toContain('"region", which is no column and no parameter');
    });

    test('each value gets a folder of its own, below the prefix', async () => {
      const { files } = await run('odd');
      const folders = [
        '..%2F..%2Fup',
        '%2E%2E',
        'a%2Fb',
        'a%252Fb',
        'a%5Cb',
        'a b+é',
        '__empty__',
        '__null__',
        '%5F_null__',
        '%FF',
        'a%0A',
      ];
      expect(files.toSorted()).toEqual(folders.map((folder) => `s3://lake/odd/${folder}/rows.csv`).sort());
      expect(await text('odd/a%2Fb/rows.csv')).toBe('"tenant"\n"a/b"\n');
    });

    test('writes Parquet, Brotli, and a given number of files', async () => {
      await run('countdown', { file_template: 'packed', format: 'parquet', compression: 'snappy' });
      const file = Uint8Array.from(await s3.get('out/packed.parquet')).buffer;
      expect(await parquetReadObjects({ file })).toEqual([{ n: 2n }, { n: 1n }, { n: 0n }]);
      expect(parquetMetadata(file).row_groups[0].columns[0].meta_data.codec).toBe('SNAPPY');
      await run('countdown', { file_template: 'part_{2}.csv.br', count: 4 });
      expect(String(brotliDecompressSync(await s3.get('out/part_1.csv.br')))).toBe('"n"\n2\n0\n');
    });

    test('a large file goes up in parts, with its rows in order', async () => {
      const count = 100_000;
      expect(await run('wide')).toMatchObject({
        status: 'done',
        rows: count,
      });
      const lines = (await text('wide/wide.csv')).split('\n').slice(1, -1);
      expect([
        lines.length,
        lines.findIndex((line, at) => Number.parseInt(line, 10) !== count - 1 - at),
      ]).toEqual([count, -1]);
      expect(s3.requests).toContainEqual(expect.stringContaining('partNumber=2'));
    });

    test('a failure writes no file, shows no SQL, and leaves no staging table', async () => {
      const failed = await run('failing');
      expect([failed.status, failed.error]).toEqual(['error', expect.not.stringContaining('private')]);
      expect((await run('countdown', { file_template: 'many/{n}', count: 10_001 })).error).toContain(
        '10000 files',
      );
      expect((await run('countdown', { file_template: "{date,'../%Y'}" })).error).toContain('".."');
      expect([await s3.keys('failing'), await s3.keys('out/many')]).toEqual([[], []]);
      s3.isAway = true;
      expect((await run('countdown')).error).toContain('s3://lake cannot be reached');
      s3.isAway = false;
      const sql = "SELECT count() FROM system.tables WHERE name LIKE 'staging%'";
      expect(String((await gateway.engine.query({ sql, format: 'TSV' })).body)).toBe('0\n');
    });

    test('a schedule starts a job', async () => {
      const { schedules, sinks, project } = gateway.gateway.services;
      const follow = vi.spyOn(schedules, 'follow');
      sinks.follow(project());
      const [, followed] = follow.mock.lastCall;
      expect(followed).toMatchObject([{ name: 'timed', cron: '0 3 * * *' }]);
      await followed[0].fire();
      await until(async () =>
        expect((await s3.keys('timed/')).join()).toMatch(/^timed\/n_\d{4}-\d\d-\d\d\.ndjson$/),
      );
    });

    test.each([
      ['file_template=../up', 'must give a path'],
      ['file_template={n', 'The file template takes'],
      ['file_template={0}', 'The file template takes'],
      ['format=xml', 'The format must be one of'],
      ['compression=snappy', 'The compression of csv must be one of'],
      ['write_strategy=append', 'The write strategy must be one of'],
      ['count=x', 'to type UInt32'],
    ])('%s is refused at once', async (query, message) => {
      const reply = await gateway.call(`/v0/pipes/countdown/sink?${query}`, { method: 'POST' });
      expect([reply.status, reply.json.error]).toEqual([400, expect.stringContaining(message)]);
    });

    test('no JWT can start one', async () => {
      const statusFor = async (scope) =>
        (await gateway.call('/v0/pipes/countdown/sink', { method: 'POST', token: sign([scope]) })).status;
      expect(await statusFor(reads('odd'))).toBe(403);
      expect(await statusFor(reads('countdown', { count: 1 }))).toBe(403);
      expect(await statusFor(reads('countdown'))).toBe(403);
    });
  },
);

test.skipIf(lacks('kcat'))('a Kafka sink sends each row as one message', async ({ onTestFinished }) => {
  const kafka = await startKafka();
  onTestFinished(() => kafka.stop());
  const files = {
    'broker.connection': `TYPE kafka\nKAFKA_BOOTSTRAP_SERVERS ${kafka.address}\nKAFKA_SECURITY_PROTOCOL PLAINTEXT\n`,
    'outgoing.pipe': pipe(
      "SELECT number AS n, repeat('é\\n', 250) AS text FROM numbers(5000)",
      'TYPE sink\nEXPORT_CONNECTION_NAME broker\nEXPORT_KAFKA_TOPIC rows',
    ),
  };
  const gateway = await startGateway({ files });
  onTestFinished(() => gateway.stop());
  expect(await runJob(gateway, '/v0/pipes/outgoing/sink')).toMatchObject({ status: 'done', rows: 5000 });
  const rows = (await kafka.read('rows')).map((line) => JSON.parse(line)).sort((a, b) => a.n - b.n);
  expect(rows).toEqual(Array.from({ length: 5000 }, (_, n) => ({ n, text: 'é\n'.repeat(250) })));
  expect((await gateway.call('/v0/pipes/outgoing/sink?format=csv', { method: 'POST' })).status).toBe(400);
});
