import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { describeError } from '../../src/base/error.js';
import { bodyBytes } from '../../src/engine/result-body.js';
import { findFixtures, loadFixture } from '../../src/ingest/fixtures.js';
import { engines } from '../support/engines.js';
import { datasource, openWorkspace } from './workspace.js';

const FIXTURES = {
  'fixtures/forward.ndjson': '{"id":1}\n{"id":"x"}',
  'datasources/fixtures/forward.csv': '9',
  'datasources/fixtures/classic.csv.gz': gzipSync('id\n1\n2\n'),
  'fixtures/broken.ndjson.gz': gzipSync('{"id":1}').subarray(0, 14),
  'fixtures/columnar.parquet': '',
  'fixtures/no_datasource.ndjson': '{}',
};
let running;
let folder;
let workspace;
let fixtures;

beforeAll(async () => {
  running = await engines[0].start();
  folder = await mkdtemp(join(tmpdir(), 'pipegate-fixtures-'));
  for (const [path, content] of Object.entries(FIXTURES)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), content);
  }
  const names = ['forward', 'classic', 'broken', 'columnar', 'bare'];
  workspace = await openWorkspace(
    running.engine,
    Object.fromEntries(names.map((name) => [`${name}.datasource`, datasource('id UInt8')])),
  );
  fixtures = await findFixtures(folder, workspace.project);
});
afterAll(async () => {
  await running.stop();
  await rm(folder, { recursive: true });
});

const load = (name) =>
  loadFixture(
    workspace.ingestor,
    fixtures.find((fixture) => fixture.datasource.name === name),
  );

test('finds one file for each datasource that has any', () => {
  expect(fixtures.map(({ path }) => relative(folder, path)).sort()).toEqual([
    'datasources/fixtures/classic.csv.gz',
    'fixtures/broken.ndjson.gz',
    'fixtures/columnar.parquet',
    'fixtures/forward.ndjson',
  ]);
});

test('loads NDJSON and gzipped CSV', async () => {
  expect(await load('forward')).toEqual({ successfulRows: 1, quarantinedRows: 1 });
  expect(await load('classic')).toEqual({ successfulRows: 2, quarantinedRows: 0 });
  expect(await workspace.column('SELECT id FROM @classic ORDER BY id')).toEqual([1, 2]);
});

test('names the file that it cannot read, and why', async () => {
  expect(await load('broken').catch(describeError)).toMatch(/broken\.ndjson\.gz: The gzip data is damaged/);
});

test('loads Parquet', async () => {
  const { body } = await running.engine.query({ sql: 'SELECT arrayJoin([7, 300]) AS id', format: 'Parquet' });
  await writeFile(join(folder, 'fixtures/columnar.parquet'), await bodyBytes(body));
  expect(await load('columnar')).toEqual({ successfulRows: 1, quarantinedRows: 1 });
  expect(await workspace.column('SELECT id FROM @columnar')).toEqual([7]);
});
