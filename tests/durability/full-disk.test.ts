import { readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { noteFailedWrite } from '../../src/engine/embedded/disk/failure-note.js';
import { whyFilesAreUnknown } from '../../src/engine/embedded/disk/version.js';
import { startEmbeddedEngine } from '../../src/engine/embedded/embedded-engine.js';
import { failureOf, limits, running, textOf } from '../engine/statements.js';
import { pipegate, startServing, untilHealthy } from '../support/cli.js';
import { ADMIN_TOKEN, pipe, removeFolder, writeFolder } from '../support/gateway.js';
import { cannotMount, mountSmallDisk } from '../support/small-disk.js';
import { brokenPromises, files, post, startWriters, until } from './ledger.js';

const MIB = 2 ** 20;
const large = pipe('SELECT repeat(toString(number % 10), 1000) AS text FROM numbers(80000)');

function smallDisk(megabytes) {
  const disk = mountSmallDisk(megabytes);
  onTestFinished(() => disk.unmount());
  return disk;
}

async function serveOn(disk, env, project = { ...files, 'large.pipe': large }) {
  const folder = writeFolder(project);
  const start = (options) =>
    startServing(['serve', folder, '--data-dir', join(disk.path, 'data')], { env, ...options });
  let gateway = await start();
  onTestFinished(async () => {
    await gateway.stop('SIGKILL');
    removeFolder(folder);
  });
  return {
    call: (path, options) => gateway.call(path, options),
    output: () => gateway.stdout + gateway.stderr,
    healthy: () => untilHealthy(gateway.url),
    kill: () => gateway.stop('SIGKILL'),
    async restart(options) {
      await gateway.stop('SIGKILL');
      gateway = await start(options);
    },
  };
}

async function openEngine(dataDir) {
  const [pids, errors] = [[], []];
  const log = {
    debug: ({ enginePid }) => pids.push(enginePid),
    info() {},
    error: (...given) => errors.push(given),
  };
  const engine = await startEmbeddedEngine({ dataDir, log, floorBytes: 1 });
  onTestFinished(() => engine.close());
  return { engine, pids, errors };
}

describe.skipIf(cannotMount())('on a small disk', () => {
  test('a full disk refuses rows and says why, serves reads, lets rows be removed, and ends by itself', async () => {
    const disk = smallDisk(100);
    const { call, healthy, restart } = await serveOn(disk, { PIPEGATE_CACHE_SECONDS: '60' });
    for (const request of ['a', 'b']) expect(await post(call, request)).toBe(202);
    disk.fill();

    const refusal = await call('/v0/events?name=entries', {
      method: 'POST',
      body: '{"request":"c","line":1}',
    });
    expect([refusal.status, refusal.json.code, refusal.headers.get('retry-after')]).toEqual([
      503,
      'disk_full',
      '5',
    ]);
    expect(await post(call, 'd', true)).toBe(503);
    expect(await call('/v0/health')).toMatchObject({ status: 503, json: { code: 'disk_full' } });
    expect((await call('/metrics')).text).toContain('pipegate_disk_full 1');
    const answers = new Map(Object.entries({ a: 202, b: 202, c: 503, d: 503 }));
    expect(await brokenPromises(call, answers)).toEqual([]);

    await restart({ healthy: false });
    await until(async () => (await call('/v0/pipes/stored.json')).status === 200);
    const count = async (table) => (await call(`/v0/sql?q=SELECT count() FROM ${table} FORMAT TSV`)).text;
    const job = await call("/v0/datasources/entries/delete?delete_condition=request='a'", { method: 'POST' });
    await until(async () => (await call(`/v0/jobs/${job.json.id}`)).json.status === 'done');
    expect(await count('entries')).toBe('4\n');
    expect((await call('/v0/datasources/copies/truncate', { method: 'POST' })).status).toBe(205);
    expect(await count('copies')).toBe('0\n');

    disk.free();
    await healthy();
    expect(await post(call, 'e')).toBe(202);
    expect(await count('entries')).toBe('8\n');
  });

  test('a delete that has no room fails at once, and a token that only appends cannot use up the reserve', async () => {
    const disk = smallDisk(120);
    const fill = pipe(
      'SELECT randomPrintableASCII(1000) AS request, 1 AS line FROM numbers(12000)',
      'TYPE copy\nTARGET_DATASOURCE entries',
    );
    const { call } = await serveOn(
      disk,
      {},
      { 'entries.datasource': files['entries.datasource'], 'fill.pipe': fill },
    );
    const ended = async (path) => {
      const { id } = (await call(path, { method: 'POST' })).json.job;
      return until(() => call(`/v0/jobs/${id}`).then(({ json }) => /done|error/.test(json.status) && json));
    };
    await ended('/v0/pipes/fill/copy');
    disk.fill();
    expect((await ended('/v0/datasources/entries/delete?delete_condition=1')).error).toContain(
      'No row was removed',
    );
    const forget = { method: 'DELETE', headers: { 'Idempotency-Key': 'k' } };
    disk.fill(3 * MIB);
    expect((await call('/v0/datasources/entries/idempotency-key', forget)).status).toBe(503);
    expect((await call('/v0/datasources/entries/truncate', { method: 'POST' })).status).toBe(205);
  });

  test('a result that the disk has no room for is served whole', async () => {
    const disk = smallDisk(160);
    const { call } = await serveOn(disk);
    disk.fill(60 * MIB);
    expect((await call('/v0/pipes/large.ndjson')).text.split('\n').length).toBe(80_001);
  });

  test.each([1, 100_000])('a result of %d rows under which the disk fills is refused', async (rows) => {
    const disk = smallDisk(100);
    const { engine, pids } = await openEngine(join(disk.path, 'data'));
    const sql = `SELECT number + (SELECT sleep(2)) AS late FROM numbers(${rows})`;
    const result = failureOf(engine.query({ sql, format: 'JSON' }));
    await running(engine, 'late', 1);
    disk.fill();
    expect((await result).status).toBe(503);
    disk.free();
    await until(() => pids.length === 2);
    expect(await textOf(engine, 'SELECT 1')).toBe('1\n');
  });

  test.each(['no kill', 'a kill'])(
    'a disk that is filled and freed in turn, with %s, loses and doubles nothing',
    async (kind) => {
      const disk = smallDisk(64);
      const serving = await serveOn(disk, { PIPEGATE_MIN_FREE_DISK: '1' });
      const writers = startWriters(serving.call);
      onTestFinished(() => writers.abandon());
      const failures = () => serving.output().split('a write to its disk failed').length - 1;
      for (let round = 0; round < 100 && failures() < 3; round++) {
        await writers.progress();
        disk.fill();
        await sleep(100);
        disk.free();
      }
      expect(failures()).toBeGreaterThanOrEqual(3);
      if (kind === 'a kill') {
        disk.fill();
        await serving.kill();
        disk.free();
        await serving.restart();
      }
      await writers.progress();
      await writers.finish();
      expect(await brokenPromises(serving.call, writers.answers)).toEqual([]);
      await serving.restart();
      expect(await brokenPromises(serving.call, writers.answers)).toEqual([]);
    },
    180_000,
  );

  test('a merge that the disk cuts short leaves its sources in place, and is reported', async () => {
    const disk = smallDisk(200);
    const dataDir = join(disk.path, 'data');
    const { engine, pids, errors } = await openEngine(dataDir);
    await engine.command({
      sql: `CREATE TABLE t (n UInt32, text String CODEC(ZSTD(19))) ENGINE = MergeTree ORDER BY n
        SETTINGS max_bytes_to_merge_at_max_space_in_pool = 1`,
    });
    for (const _ of [1, 2])
      await engine.command({
        sql: 'INSERT INTO t SELECT number, randomPrintableASCII(100) FROM numbers(40000)',
      });
    const sum = 'SELECT count(), sum(cityHash64(text)) FROM t';
    const before = await textOf(engine, sum);
    const merge = failureOf(engine.command({ sql: 'OPTIMIZE TABLE t FINAL' }));
    const table = join(dataDir, 'clickhouse/data/pipegate/t');
    await until(() =>
      readdirSync(table).some(
        (name) => name.startsWith('tmp_merge') && readdirSync(join(table, name)).length > 0,
      ),
    );
    disk.fill();
    expect((await merge).status).toBe(503);
    disk.free();
    await until(() => pids.length === 2);
    expect(await textOf(engine, sum, { limits })).toBe(before);
    expect(errors.flat()).toContainEqual(expect.stringContaining('a write to its disk failed'));
  });

  test('a first start on a full disk is refused, and leaves a folder that opens later', async () => {
    const disk = smallDisk(40);
    disk.fill();
    const folder = writeFolder(files);
    onTestFinished(() => removeFolder(folder));
    const env = { PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN, PIPEGATE_PORT: '0' };
    const refused = await pipegate(['serve', folder, '--data-dir', join(disk.path, 'data')], { env });
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('The data disk is too full') });
    disk.free();
    expect(await post((await serveOn(disk)).call, 'a')).toBe(202);
  });
});

describe('what a failed write leaves behind', () => {
  const insert = (engine, table, n) =>
    engine.insert({
      database: 'pipegate',
      table,
      columns: ['n'],
      rows: Buffer.from(`[${n}]\n`),
      deduplicationToken: `t${n}`,
    });

  /** Stores some rows, kills the engine, lets `damage` change its files, and opens it again. */
  async function reopenedAfter(damage) {
    const dataDir = writeFolder();
    onTestFinished(() => removeFolder(dataDir));
    const first = await openEngine(dataDir);
    const settings =
      'SETTINGS non_replicated_deduplication_window = 10, max_bytes_to_merge_at_max_space_in_pool = 1';
    await first.engine.command({ sql: `CREATE TABLE t (n UInt8) ENGINE = MergeTree ORDER BY n ${settings}` });
    await first.engine.command({ sql: 'CREATE TABLE j (n UInt8, m UInt8) ENGINE = Join(ANY, LEFT, n)' });
    for (const n of [1, 2, 3]) for (const table of ['t', 'j']) await insert(first.engine, table, n);
    const closed = first.engine.close();
    process.kill(first.pids[0], 'SIGKILL');
    await closed;
    damage((path) => join(dataDir, 'clickhouse', path), dataDir);
    return openEngine(dataDir);
  }

  test('a broken part is reported, and its retry is stored once', async () => {
    const { engine, errors } = await reopenedAfter((at) =>
      truncateSync(at('data/pipegate/t/all_2_2_0/data.bin')),
    );
    expect(errors).toEqual([
      [{ parts: [expect.stringMatching(/^pipegate\.t\/broken.*all_2_2_0$/)] }, expect.any(String)],
    ]);
    expect((await engine.storage()).detachedParts).toBe(1);
    for (const n of [1, 2, 3]) await insert(engine, 't', n);
    expect(await textOf(engine, 'SELECT n FROM t ORDER BY n')).toBe('1\n2\n3\n');
  });

  test.each([
    ['is taken back if it came after the last good check, so that its retry is stored once', 0, '1\n2\n'],
    ['stays if it may have been acknowledged', 60_000, '1\n2\n3\n'],
  ])('a part whose token was cut short %s', async (_, checkedAfterMs, left) => {
    const { engine } = await reopenedAfter((at, dataDir) => {
      const logs = at('data/pipegate/t/deduplication_logs');
      const log = join(
        logs,
        readdirSync(logs).find((name) => statSync(join(logs, name)).size > 0),
      );
      truncateSync(log, statSync(log).size - 20);
      const lastGoodCheck =
        Math.floor(statSync(at('data/pipegate/t/all_3_3_0')).ctimeMs) - 2 + checkedAfterMs;
      noteFailedWrite(join(dataDir, 'scratch'), lastGoodCheck);
    });
    expect(await textOf(engine, 'SELECT n FROM t ORDER BY n')).toBe(left);
    for (const n of [1, 2]) await insert(engine, 't', n);
    if (!left.includes('3')) await insert(engine, 't', 3);
    expect(await textOf(engine, 'SELECT n FROM t ORDER BY n')).toBe('1\n2\n3\n');
  });

  test('empty and cut files do not keep the folder from opening', async () => {
    const { engine, errors } = await reopenedAfter((at) => {
      for (const path of [
        'metadata/other.sql',
        'metadata/pipegate/new.sql',
        'data/pipegate/t/mutation_9.txt',
        'data/pipegate/t/format_version.txt',
      ])
        writeFileSync(at(path), '');
      writeFileSync(
        at('metadata/pipegate/cut.sql'),
        "ATTACH TABLE _ UUID '615b5fac-b8eb-49a7-b0b8-2d3b9bb9e023'\n(\n",
      );
      truncateSync(at('data/pipegate/j/3.bin'), 30);
    });
    expect(errors[0][0].files).toHaveLength(6);
    expect(await textOf(engine, 'SELECT (SELECT count() FROM t), (SELECT count() FROM j)')).toBe('3\t2\n');
    await engine.command({ sql: 'CREATE DATABASE other' });
  });

  test('a definition that an ALTER cut short gives way to the one before', async () => {
    const { engine } = await reopenedAfter((at, dataDir) => {
      writeFileSync(
        join(dataDir, 'scratch/definition-1.pipegate.t.sql'),
        readFileSync(at('metadata/pipegate/t.sql')),
      );
      truncateSync(at('metadata/pipegate/t.sql'));
    });
    expect(await textOf(engine, 'SELECT count() FROM t')).toBe('3\n');
  });

  test('the files of another version of the engine are left alone', async () => {
    const { engine, errors } = await reopenedAfter((at, dataDir) => {
      expect(readFileSync(join(dataDir, 'engine-version'), 'utf8')).toMatch(/^26\.7\./);
      writeFileSync(join(dataDir, 'engine-version'), '27.1.1');
      writeFileSync(
        at('metadata/pipegate/j.sql'),
        readFileSync(at('metadata/pipegate/j.sql'), 'utf8').trimEnd(),
      );
    });
    expect(errors).toEqual([[expect.stringMatching(/not looked for.*27\.1\.1/)]]);
    expect(await textOf(engine, 'EXISTS j')).toBe('1\n');
  });

  test('the installed engine is the version whose files we know', async () => {
    const { engine } = await reopenedAfter(() => {});
    expect(whyFilesAreUnknown((await textOf(engine, 'SELECT version()')).trim())).toBeUndefined();
    expect(whyFilesAreUnknown('26.70.1')).toContain('ClickHouse 26.70.1');
  });
});
