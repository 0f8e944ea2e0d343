import { beforeAll, describe, expect, it } from 'vitest';
import { engines } from '../support/engines.js';
import { datasource, materialized, workspace } from './datafiles.js';

const pair = (...more) => datasource('k Int32; v Int64', 'ENGINE_SORTING_KEY k', ...more);
const copyAll = materialized('copies', 'SELECT k, v FROM events');
const before = {
  'events.datasource': pair(),
  'copies.datasource': pair('ENGINE_PARTITION_KEY k'),
  'sums.datasource': pair('ENGINE SummingMergeTree'),
  'sum_up.pipe': materialized('sums', 'SELECT 0 AS k, sum(v) AS v FROM copies'),
};
const after = { ...before, 'copy_all.pipe': copyAll };

describe.for(engines)('backfilling on the $name engine', ({ skip, start }) => {
  if (skip) return it.skip('needs the engine');
  let real = null;
  beforeAll(async () => {
    const { engine, stop } = await start();
    real = engine;
    return stop;
  });

  async function withRows() {
    const space = workspace(real);
    await space.apply(before);
    await space.run('INSERT INTO db.events VALUES (1, 5), (2, 5)');
    const total = async (table) => (await space.rows(`SELECT sum(v) FROM db.${table}`))[0][0];
    return Object.assign(space, { total });
  }

  it('fills a new view once, with old and new views downstream', async () => {
    const space = await withRows();
    const files = {
      ...after,
      'last.datasource': pair(),
      'a_last.pipe': materialized('last', 'SELECT * FROM sums'),
    };
    await space.apply(files);
    await space.apply(files);
    await space.run('INSERT INTO db.events VALUES (3, 1)');
    expect([await space.total('copies'), await space.total('sums'), await space.total('last')]).toEqual([
      11, 11, 11,
    ]);
  });

  it('is finished by the next start, whichever write the last one stopped after', async () => {
    const space = await withRows();
    // Rehearsals are left out: they touch nothing real, and one of them stands for all.
    const counts = (sql) => !sql.includes('rehearsal_') || sql.startsWith('CREATE MATERIALIZED');
    let stops = 0;
    for (let finished = false; !finished; stops++) {
      let allowed = stops;
      space.watch = async (sql, write) => {
        await write();
        if (counts(sql) && allowed-- === 0) throw new Error('killed');
      };
      const files = {
        ...before,
        [`copy_${stops}.pipe`]: materialized('copies', `SELECT k, v FROM source_${stops}`),
      };
      const source = `CREATE TABLE db.source_${stops} ENGINE MergeTree ORDER BY k AS SELECT * FROM db.events`;
      await space.run(source);
      finished = await space.apply(files).then(
        () => true,
        (error) => expect(error.message).toBe('killed') && false,
      );
      space.watch = (_sql, write) => write();
      await space.apply(files);
      expect([await space.total('copies'), await space.total('sums')]).toEqual([
        10 * stops + 10,
        10 * stops + 10,
      ]);
      expect(await space.tables(`${space.database}__pipegate`)).toEqual(['deployments']);
    }
    expect(stops).toBeGreaterThan(10);
  });

  it('finishes an interrupted change of tables and views', async () => {
    const space = await withRows();
    const files = {
      ...before,
      'sums.datasource': datasource(
        'k Int32; v Int64; n UInt64',
        'ENGINE_SORTING_KEY k',
        'ENGINE SummingMergeTree',
      ),
      'sum_up.pipe': materialized('sums', 'SELECT 0 AS k, sum(v) AS v, count() AS n FROM copies'),
    };
    const seen = new Set();
    space.watch = async (sql, write) => {
      await write();
      if (sql.includes('rehearsal_') || seen.has(sql)) return;
      seen.add(sql);
      throw new Error('killed');
    };
    while (
      await space.apply(files).then(
        () => false,
        (error) => expect(error.message).toBe('killed') || true,
      )
    );
    await space.run('INSERT INTO db.copies VALUES (1, 4)');
    expect(await space.rows('SELECT v, n FROM db.sums')).toEqual([[4, 1]]);
    expect(seen.size).toBeGreaterThan(8);
  });

  it('takes only new rows under BACKFILL skip', async () => {
    const space = await withRows();
    await space.apply({ ...after, 'copies.datasource': pair('ENGINE_PARTITION_KEY k', 'BACKFILL skip') });
    await space.run('INSERT INTO db.events VALUES (3, 1)');
    expect(await space.total('copies')).toBe(1);
  });

  it('counts nothing twice when a pipe is renamed, or removed and brought back', async () => {
    const space = await withRows();
    await space.apply(after);
    await space.apply({ ...before, 'renamed.pipe': copyAll });
    await space.run('INSERT INTO db.events VALUES (3, 1)');
    expect(await space.total('copies')).toBe(11);
    await space.apply(before);
    await expect(space.apply(after)).rejects.toThrow(/"copies" still has rows .* would count twice/);
    await space.run('DROP TABLE db.copies SYNC');
    await expect(space.apply(after)).rejects.toThrow('"sums" still has rows');
    await space.run('TRUNCATE TABLE db.sums');
    await space.apply(after);
    expect([await space.total('copies'), await space.total('sums')]).toEqual([11, 11]);
  });

  it('refuses when rows arrive meanwhile, and succeeds once they stop', async () => {
    const space = await withRows();
    space.watch = async (sql, write) => {
      await write();
      if (/^INSERT INTO \S+backfill_/.test(sql)) await space.run('INSERT INTO db.events VALUES (3, 1)');
    };
    await expect(space.apply(after)).rejects.toThrow('rows arrived in "events" meanwhile');
    space.watch = (_sql, write) => write();
    await space.apply(after);
    expect(await space.total('copies')).toBe(11);
  });
});
