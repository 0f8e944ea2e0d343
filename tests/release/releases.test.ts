import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { MAIN } from '../support/cli.js';
import { removeFolder, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { doubledAmounts, doubledTotals } from './project.js';
import { buildRelease, RELEASES, succeed } from './releases.js';
import { env, serve } from './serve.js';
import { FIRST_REQUEST, KEYED_SALE, QUARANTINE, storeData, WITH_KEY } from './stored-data.js';
import { readRecorded, readSurface } from './surface.js';

const WORK_OR_STAGING = /^(pipegate-|staging_)/;
const TRIAL_OR_REHEARSAL = /^(trial_insert_|rehearsal_)/;
const SALES = 'SELECT id, tenant, amount FROM sales ORDER BY id';
const TOTALS = 'SELECT tenant, sum(total) FROM totals GROUP BY tenant ORDER BY tenant';
const OVERALL = 'SELECT sumMerge(total) FROM overall';
const AMOUNTS = 'SELECT id, amount FROM amounts ORDER BY id';
const ARCHIVED = 'SELECT id FROM archive ORDER BY id LIMIT 100';

const matching = (names, pattern) => names.filter((name) => pattern.test(name));
const including = (...parts) => expect.arrayContaining(parts.map((part) => expect.stringContaining(part)));

describe.skipIf(lacks('git') || lacks('tar')).each(RELEASES)('release $name', (release) => {
  let root;
  beforeAll(async () => {
    root = writeFolder();
    await buildRelease(release, root);
    // The limit allows for `npm ci`.
  }, 600_000);
  afterAll(() => removeFolder(root));

  it('has all of its public surface in surface.txt, so no line may be deleted there', async () => {
    const surface = await readSurface(root, {
      ...(await import(join(root, release.settings))),
      ...(await import(join(root, 'tests/support/gateway.ts'))),
    });
    const recorded = readRecorded();
    expect(
      surface.filter((line) => !recorded.includes(line)),
      'Users have these. Put them back in tests/release/surface.txt',
    ).toEqual([]);
  });

  // Only /proc tells when the engine of a killed gateway has ended.
  describe.runIf(process.platform === 'linux')('stored data', () => {
    let work;
    let stored;
    beforeAll(async () => {
      work = writeFolder();
      stored = await storeData(root, work);
    });
    afterAll(() => removeFolder(work));

    it('has unfinished work in its data folder', () => {
      expect(stored.leftInFolder).toEqual({
        format: `pipegate state, format ${release.format}`,
        tables: including(
          'pipegate.pipegate-next-',
          'pipegate.pipegate-tap-',
          'pipegate__pipegate.staging_',
          'pipegate__pipegate.trial_insert_',
        ),
        lastChange: { id: stored.killedDeployment.id, state: 'filling' },
        unfinishedJobs: [{ id: stored.killedCopy, status: 'working' }],
        directWrites: expect.arrayContaining([{ datasource: 'amounts' }]),
      });
    });

    it('has unfinished work in its backup', async () => {
      const paths = (await succeed('tar', ['-tf', stored.backup])).split('\n');
      expect(paths).toEqual(including('/staging_', '/trial_insert_', '/rehearsal_'));
      expect(stored.jobsAfterBackup[0]).toMatchObject({ id: stored.copyInBackup, status: 'working' });
    });

    it('loses the trial and rehearsal tables of a data folder at start', async () => {
      expect(stored.tablesAfterRestart).toEqual(including('trial_insert_', 'rehearsal_'));
      const gateway = await serve(MAIN, stored.project, stored.restarted);
      onTestFinished(gateway.kill);
      expect(matching(await gateway.tables(), TRIAL_OR_REHEARSAL)).toEqual([]);
    });

    async function restore() {
      const dataDir = join(work, 'restored');
      const args = ['restore', stored.backup, '--dir', stored.project, '--data-dir', dataDir];
      await succeed(process.execPath, [MAIN, ...args], { env });
      return dataDir;
    }

    describe.each([
      { source: 'data folder', open: () => stored.killed, copies: () => [stored.killedCopy] },
      { source: 'backup', open: restore, copies: () => [stored.copyInBackup, stored.killedCopy] },
    ])('from its $source', ({ open, copies }) => {
      let gateway;
      beforeAll(async () => {
        gateway = await serve(MAIN, stored.project, await open());
      });
      afterAll(() => gateway?.kill());

      it('has no work or staging table left', async () => {
        const tables = await gateway.tables();
        expect(tables).toEqual(expect.arrayContaining(['sales', 'deployment_log']));
        expect(matching(tables, WORK_OR_STAGING)).toEqual([]);
      });

      it('has no trial or rehearsal table left', async () => {
        expect(matching(await gateway.tables(), TRIAL_OR_REHEARSAL)).toEqual([]);
      });

      it('keeps the rows of datasources and views, also one sent during the killed deployment', async () => {
        expect(await gateway.rows(SALES)).toEqual([
          [1, 'a', 10],
          [2, 'b', 20],
          [3, 'a', 30],
          [4, 'b', 40],
          [5, 'a', 50],
        ]);
        expect(Object.fromEntries(await gateway.rows(TOTALS))).toEqual({ a: 90, b: 60 });
        expect(await gateway.rows(OVERALL)).toEqual([[150]]);
        expect(Object.fromEntries(await gateway.rows(AMOUNTS))).toEqual({
          1: 10,
          2: 20,
          3: 30,
          4: 40,
          5: 50,
          100: 7,
        });
      });

      it('keeps the quarantine and the service datasources', async () => {
        expect(stored.quarantine).toEqual([expect.arrayContaining(['not a number'])]);
        expect(await gateway.rows(QUARANTINE)).toMatchObject(stored.quarantine);
        const [before] = stored.firstRequest;
        const requests = await gateway.rows(FIRST_REQUEST);
        // A migration adds its columns at the end.
        expect(requests.map((row) => row.slice(0, before.length))).toMatchObject(stored.firstRequest);
        expect(await gateway.rows(FIRST_REQUEST.replace('*', 'tenant'))).toEqual([['']]);
      });

      it('keeps the values and the rights of static tokens', async () => {
        const { tracker, filtered, deleted } = stored.tokens;
        expect((await gateway.json('/v0/tokens')).tokens).toMatchObject(stored.tokenList);
        expect(await gateway.read('sale_ids', filtered)).toEqual([{ id: 1 }, { id: 3 }, { id: 5 }]);
        expect(await gateway.rows('SELECT DISTINCT tenant FROM sales', filtered)).toEqual([['a']]);
        const refused = await Promise.all([
          gateway.send('sales', [{ id: 9, tenant: 'a', amount: 1 }], { token: filtered }),
          gateway.call('/v0/pipes/sale_ids.json', { token: tracker }),
          gateway.call('/v0/pipes/sale_ids.json', { token: deleted }),
        ]);
        expect(refused.map(({ status }) => status)).toEqual([403, 403, 403]);
      });

      it('lists the finished jobs, and ends a killed copy as an error with none of its rows', async () => {
        expect(stored.finishedJobs.map(({ status }) => status)).toEqual(['done', 'done']);
        const ended = copies().map((id) => ({ id, status: 'error' }));
        expect(await gateway.jobs()).toMatchObject([...ended, ...stored.finishedJobs]);
        expect((await gateway.rows(ARCHIVED)).flat()).toEqual([1, 3, 4]);
      });

      it('shows the killed deployment as failed, and serves the one before', async () => {
        expect((await gateway.json('/v1/deployments')).deployments).toMatchObject([
          { id: stored.killedDeployment.id, status: 'failed', live: false },
          { id: stored.liveDeployment.id, status: 'data_ready', live: true },
          { status: 'data_ready', live: false },
        ]);
        expect(await gateway.read('sale_count')).toEqual([{ sales: 5 }]);
      });

      it('answers a repeated request as before, and stores it once', async () => {
        // Only the stored key refuses another body. This comes first, as a repeat would store the key anew.
        expect((await gateway.send('sales', [{ ...KEYED_SALE, amount: 1 }], WITH_KEY)).status).toBe(409);
        expect((await gateway.send('sales', [KEYED_SALE], WITH_KEY)).json).toMatchObject(stored.keyedAnswer);
        expect(await gateway.rows('SELECT amount FROM sales WHERE id = 4')).toEqual([[40]]);
      });

      it('refuses to recompute a target that took rows directly', async () => {
        expect(await gateway.deploy(doubledAmounts)).toMatchObject({
          result: 'failed',
          error: expect.stringContaining('cannot recompute "amounts"'),
        });
        expect(await gateway.rows('SELECT amount FROM amounts WHERE id = 100')).toEqual([[7]]);
      });

      // The tests from here on change the data, and each goes on from the one before.

      it('keeps a schedule paused', async () => {
        expect(await gateway.read('pauses')).toEqual([{ name: 'yearly_copy', is_paused: true }]);
        // No route shows a pause. That a resume replaces this row shows that it is the one in use.
        await gateway.post('/v0/pipes/yearly_copy/copy/resume');
        expect(await gateway.read('pauses')).toEqual([{ name: 'yearly_copy', is_paused: false }]);
      });

      it('feeds the views and the quarantine with new events', async () => {
        const events = [{ id: 6, tenant: 'b', amount: 60 }, { id: 'nor is this' }];
        const { json } = await gateway.send('sales', events, { token: stored.tokens.tracker });
        expect(json).toMatchObject({ successful_rows: 1, quarantined_rows: 1 });
        expect(Object.fromEntries(await gateway.rows(TOTALS))).toEqual({ a: 90, b: 120 });
        expect(await gateway.rows(OVERALL)).toEqual([[210]]);
        expect(await gateway.rows('SELECT amount FROM amounts WHERE id = 6')).toEqual([[60]]);
        expect(await gateway.rows(QUARANTINE)).toHaveLength(2);
      });

      it('takes a new deployment and a new copy', async () => {
        expect(await gateway.deploy(doubledTotals)).toMatchObject({
          result: 'success',
          deployment: { live: true },
        });
        expect(Object.fromEntries(await gateway.rows(TOTALS))).toEqual({ a: 180, b: 240 });
        expect(await gateway.rows(OVERALL)).toEqual([[420]]);
        expect(await gateway.runJob('/v0/pipes/yearly_copy/copy')).toMatchObject({ status: 'done' });
        expect((await gateway.rows(ARCHIVED)).flat()).toEqual([1, 1, 2, 3, 3, 4, 4, 5, 6]);
      });

      it('keeps a datasource that was made through the API, and lets the API change it', async () => {
        expect(await gateway.rows('SELECT text FROM notes')).toEqual([['Café']]);
        await gateway.json('/v0/datasources/notes?name=remarks', { method: 'PUT' });
        await gateway.send('remarks', [{ text: 'Tea' }]);
        expect(await gateway.rows('SELECT text FROM remarks ORDER BY text')).toEqual([['Café'], ['Tea']]);
      });
    });
  });
});
