import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { unpackTar } from 'modern-tar';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { pipegate } from '../support/cli.js';
import {
  ADMIN_TOKEN,
  engineKinds,
  pipe,
  removeFolder,
  startGateway,
  writeFolder,
} from '../support/gateway.js';
import { clientOf, copy, datasource, LONG_WAIT, view } from './shop.js';

const UUID = '0b7e5c1a-aaaa-4bbb-8ccc-0123456789ab';
const ODD = "../o'Brien & Sons?";
const JOIN = 'ENGINE_JOIN_STRICTNESS ANY\nENGINE_JOIN_TYPE LEFT\nENGINE_KEY_COLUMNS site';
const files = {
  'visits.datasource': datasource(
    'site Nullable(String), id UInt64, score Float64, twice UInt64 MATERIALIZED id * 2',
    'id',
  ),
  'by_site.datasource': datasource('site String, n AggregateFunction(count)', 'site', {
    engine: 'AggregatingMergeTree',
  }),
  'latest.datasource': datasource('site String, id UInt64', '', { engine: 'Join', more: JOIN }),
  'numbered.datasource': datasource('org UInt8, n UInt8 DEFAULT 0', 'org', { more: 'TENANT_COLUMN org' }),
  'unique.datasource': datasource('site UUID, id UInt8', 'site'),
  'listed.datasource': datasource('site Array(String)', 'site'),
  'paired.datasource': datasource('site String, id UInt64', '', { engine: 'Join', more: `${JOIN}, id` }),
  'words.datasource': datasource('site String', 'site', { more: 'TENANT_COLUMN none' }),
  'totals.datasource': datasource('id UInt64', 'id'),
  'passing.datasource': datasource('site String', '', { engine: 'Null' }),
  'later.datasource': datasource('site String', 'site'),
  'count_visits.pipe': view(
    'SELECT assumeNotNull(site) AS site, countState() AS n FROM visits GROUP BY site',
    'by_site',
  ),
  'note_latest.pipe': view('SELECT assumeNotNull(site) AS site, id FROM visits', 'latest'),
  'slowly.pipe': copy('SELECT assumeNotNull(site) AS site FROM visits WHERE sleep(1) = 0', 'later'),
  'cached.pipe': pipe('SELECT count() AS n FROM visits', 'TYPE endpoint\nCACHE 600'),
  'old.pipe': pipe('SELECT * FROM outside.kept'),
};
const NEVER_COVERED = [
  { name: 'listed', reason: 'its tenant column has the type Array(String)' },
  { name: 'paired', reason: expect.stringContaining('cannot read a Join table') },
  { name: 'totals', reason: 'it has no tenant column' },
  { name: 'words', reason: 'it is shared' },
];
const withRows = ({ tables }) =>
  Object.fromEntries(tables.filter(({ rows }) => rows > 0).map(({ name, rows }) => [name, rows]));

describe.for(engineKinds.filter(({ skip }) => !skip))('on the $engine engine', ({ engine }) => {
  let gateway;
  let client;
  let cwd;
  const tenant = (...args) =>
    pipegate(['tenant', ...args, '--url', gateway.url, '--token', ADMIN_TOKEN], { cwd });
  const count = async (id, action = 'delete') =>
    (await client.post(`/v0/tenants/${action}`, { tenant: id, dry_run: true })).json;
  const command = (sql) => gateway.engine.command({ sql });
  beforeAll(async () => {
    cwd = writeFolder();
    gateway = await startGateway({ files, engine, env: { PIPEGATE_TENANT_COLUMN: 'site' } });
    client = clientOf(gateway);
    await client.send(
      'visits',
      { site: 'acme', id: '9007199254740993', score: 'nan' },
      { site: 'acme', id: 2, score: 1 },
      { site: 'acme', id: 'bad', score: 1 },
      { site: 'globex', id: 3, score: 1 },
      { site: 'globex', id: 'worse', score: 1 },
      { site: ODD, id: 4, score: 1 },
      { site: null, id: 5, score: 1 },
    );
    await client.send(
      'numbered',
      { org: 7 },
      { org: 0 },
      ...['007', '+7', '7.0', '70', '7.5'].map((org) => ({ org, n: 'bad' })),
    );
    await client.send('paired', { site: 'acme', id: 1 });
    await client.send(
      'unique',
      { site: UUID, id: 1 },
      { site: UUID.toUpperCase().replaceAll('-', ''), id: 'bad' },
    );
    await client.send('words', { site: 'acme' });
    await command('CREATE DATABASE outside');
    for (const table of ['outside.kept', 'outside.unread', 'pipegate.hand_made'])
      await command(`CREATE TABLE ${table} ENGINE = MergeTree ORDER BY site AS SELECT 'acme' AS site`);
  });
  afterAll(async () => {
    await gateway.stop();
    removeFolder(cwd);
  });

  test('a dry run counts the rows, names what cannot be covered, and changes nothing', async () => {
    const { code, stdout } = await tenant('delete', 'acme', '--dry-run');
    expect([code, stdout.split('\n').map((line) => line.trim())]).toEqual([
      0,
      [
        '1  by_site',
        '1  latest',
        '2  visits',
        '1  visits_quarantine',
        'not covered  hand_made: pipegate did not create it',
        'not covered  listed: its tenant column has the type Array(String)',
        expect.stringMatching(/^not covered {2}paired: /),
        'not covered  totals: it has no tenant column',
        'not covered  words: it is shared',
        'not covered  outside.kept: pipegate did not create it',
        'Would delete 5 rows of "acme".',
        '',
      ],
    ]);
    expect(withRows(await count('acme'))).toMatchObject({ visits: 2 });
    expect((await count('acme', 'export')).not_covered).toEqual(NEVER_COVERED);
  });

  test.each([
    ['7', { numbered: 1, numbered_quarantine: 3 }],
    ['0007', {}],
    ['263', {}],
    ["' OR 1 OR '", {}],
    [UUID.toUpperCase(), { unique: 1, unique_quarantine: 1 }],
  ])('the tenant %s is matched exactly in every type of column', async (id, expected) => {
    expect(withRows(await count(id))).toEqual(expected);
  });

  test("an export has every one of the tenant's rows and no other, and overwrites nothing", async () => {
    const { code, stdout, stderr } = await tenant('export', 'acme');
    expect([code, stdout + stderr]).toEqual([
      0,
      expect.stringContaining('Wrote 7 rows of "acme" to tenant-acme.'),
    ]);
    const folder = join(cwd, 'tenant-acme');
    const read = (name) => readFileSync(join(folder, name), 'utf8');
    expect(read('visits.ndjson')).toBe(
      '{"site":"acme","id":2,"score":1,"twice":4}\n{"site":"acme","id":9007199254740993,"score":"nan","twice":18014398509481986}\n',
    );
    expect(read('by_site.ndjson')).toBe('{"site":"acme","n":2}\n');
    expect(JSON.parse(read('visits_quarantine.ndjson'))).toMatchObject({ site: 'acme', id: 'bad' });
    expect([read('outside.kept.ndjson'), read('hand_made.ndjson')]).toEqual(
      Array(2).fill('{"site":"acme"}\n'),
    );
    expect(readdirSync(folder).map(read).join()).not.toContain('globex');
    expect(statSync(folder).mode & 0o077).toBe(0);
    const { jobs } = (await gateway.call('/v0/jobs?kind=export_tenant')).json;
    expect(jobs).toMatchObject([{ status: 'done', ...JSON.parse(read('report.json')) }]);
    expect(await tenant('export', 'acme')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('already exists'),
    });
    expect((await tenant('export', ODD)).stdout).toContain('Wrote 3 rows');
    expect(readdirSync(cwd)).toHaveLength(2);
  });

  test('an export larger than a result may be in memory is whole', async () => {
    await command("INSERT INTO pipegate.later SELECT 'large tenant' FROM numbers(500000)");
    for (const encoding of ['gzip', 'identity']) {
      const { bytes, headers } = await gateway.call('/v0/tenants/export?tenant=large tenant', {
        method: 'POST',
        headers: { 'Accept-Encoding': encoding },
      });
      const { data } = (await unpackTar(bytes)).find(({ header }) => header.name === 'later.ndjson');
      expect(Buffer.from(data).equals(Buffer.from('{"site":"large tenant"}\n'.repeat(500_000)))).toBe(true);
      expect((await gateway.call(`/v0/jobs/${headers.get('x-job-id')}`)).json.status).toBe('done');
    }
  });

  test('an export that fails leaves no folder, and one whose caller hangs up is cancelled', async () => {
    await command('RENAME TABLE outside.kept TO outside.aside');
    onTestFinished(async () => {
      await command('DROP VIEW outside.kept');
      await command('RENAME TABLE outside.aside TO outside.kept');
    });
    await command(
      "CREATE VIEW outside.kept AS SELECT site, throwIf(site = 'acme', 'Not today') FROM outside.aside",
    );
    const { code, stderr } = await tenant('export', 'acme', '--out', 'failed');
    expect([code, stderr, existsSync(join(cwd, 'failed'))]).toEqual([
      1,
      expect.stringContaining('In "outside.kept": Not today'),
      false,
    ]);

    await command(
      'CREATE OR REPLACE VIEW outside.kept AS SELECT toString(number) AS site FROM system.numbers',
    );
    const hangUp = new AbortController();
    const exporting = gateway.call('/v0/tenants/export?tenant=x', { method: 'POST', signal: hangUp.signal });
    const working = async () => (await gateway.call('/v0/jobs?status=working')).json.jobs[0];
    const { id } = await vi.waitUntil(working, LONG_WAIT);
    hangUp.abort();
    await expect(exporting).rejects.toThrow('abort');
    expect((await client.ended(id)).status).toBe('cancelled');
  });

  test("a delete removes all of the tenant's rows, also those that a copy is moving, and no other", async () => {
    const cached = async () => (await gateway.call('/v0/pipes/cached.json')).json.data[0].n;
    const others = () =>
      Promise.all(['globex', ODD, '7', '0', UUID].map(async (id) => withRows(await count(id))));
    const [before, [globex, odd, ...rest]] = [await cached(), await others()];
    const copying = await client.started('/v0/pipes/slowly/copy');
    await client.reached(copying, 'working', 'done');
    const { code, stdout, stderr } = await tenant('delete', 'acme', '--json');
    expect([code, stderr, (await client.ended(copying)).status]).toEqual([0, '', 'done']);
    expect(withRows(JSON.parse(stdout))).toMatchObject({
      visits: 2,
      visits_quarantine: 1,
      by_site: 1,
      latest: 1,
    });
    expect(withRows(await count('acme', 'export'))).toEqual({ hand_made: 1, 'outside.kept': 1 });
    expect(await others()).toEqual([{ ...globex, later: 1 }, { ...odd, later: 1 }, ...rest]);
    expect([await cached(), await client.ids('visits')]).toEqual([before - 2, [3, 4, 5]]);
    expect(await client.rows('SELECT * FROM words')).toEqual([['acme']]);
  });

  test.each([
    [{}, 'tenant'],
    [{ tenant: ' ' }, 'tenant'],
    [{ tenant: 'globex', dryrun: true }, 'dryrun'],
    [{ tenant: 'globex', dry_run: 'perhaps' }, 'dry_run'],
  ])('%j is refused', async (form, parameter) => {
    const { status, json } = await client.post('/v0/tenants/delete', form);
    expect([status, json.parameter]).toEqual([400, parameter]);
  });
});

test('a table whose datasource was removed is named, and not read by the column of the others', async () => {
  const referrals = datasource('owner String, site String', 'owner', { more: 'TENANT_COLUMN owner' });
  const [dir, data] = [writeFolder({ 'referrals.datasource': referrals }), writeFolder()];
  onTestFinished(() => [dir, data].forEach(removeFolder));
  const env = { PIPEGATE_TENANT_COLUMN: 'site', PIPEGATE_DATA_DIR: data };
  const before = await startGateway({ dir, env });
  await clientOf(before).send('referrals', { owner: 'globex', site: 'acme' });
  await before.stop();
  const after = await startGateway({ files: { 'later.datasource': files['later.datasource'] }, env });
  onTestFinished(() => after.stop());
  const report = await clientOf(after).run('/v0/tenants/delete', { tenant: 'acme' });
  expect([withRows(report), report.not_covered[0]]).toEqual([
    {},
    { name: 'referrals', reason: expect.stringContaining('no longer in the project') },
  ]);
});
