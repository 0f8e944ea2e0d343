import { expect, it } from 'vitest';
import { datasource, errorsOf, materialized, onBothEngines } from './datafiles.js';

const pair = (...more) => datasource('k Int32; v Int64', 'ENGINE_SORTING_KEY k', ...more);
const copyAll = materialized('copies', 'SELECT k, v FROM events');
const doubled = materialized('copies', 'SELECT k, v * 2 AS v FROM events');
const before = {
  'events.datasource': pair(),
  'copies.datasource': pair('ENGINE_PARTITION_KEY k'),
  'sums.datasource': pair('ENGINE SummingMergeTree'),
  'sum_up.pipe': materialized('sums', 'SELECT 0 AS k, sum(v) AS v FROM copies'),
};
const after = { ...before, 'copy_all.pipe': copyAll };
const ROWS = 'events VALUES (1, 5), (2, 5)';

async function totals(space, ...tables) {
  const sums = tables.map((table) => `(SELECT sum(v) FROM db.${table}) AS of_${table}`);
  return (await space.rows(`SELECT ${sums.join(', ')}`))[0];
}

onBothEngines('backfilling', (open) => {
  it('fills a new view once, beside the rows of its target, with old and new views downstream', async () => {
    const space = await open(before, ROWS, 'copies VALUES (9, 100)');
    const last = { 'last.datasource': pair(), 'a_last.pipe': materialized('last', 'SELECT * FROM sums') };
    await space.apply({ ...after, ...last });
    await space.apply({ ...after, ...last });
    await space.run('INSERT INTO db.events VALUES (3, 1)');
    expect(await totals(space, 'copies', 'sums', 'last')).toEqual([111, 111, 111]);
  });

  it('recomputes a changed view and all that lies downstream, with rows that arrive meanwhile', async () => {
    const space = await open(after, ROWS);
    space.watch = async (sql, write) => {
      await write();
      if (/^INSERT INTO .*snapshot/.test(sql))
        await space.run('INSERT INTO db.events SELECT 3, 1 FROM numbers(30000)');
      if (/^INSERT INTO .*batch/.test(sql)) await space.run('INSERT INTO db.events VALUES (4, 100)');
    };
    const { plan } = await space.deploy({ ...after, 'copy_all.pipe': doubled });
    expect(plan).toEqual([
      'rebuild table "copies": recompute it with "copy_all"',
      'rebuild table "sums": recompute it with "sum_up"',
      'change the query of view "copy_all"',
    ]);
    await space.run('INSERT INTO db.events VALUES (5, 1)');
    expect(await totals(space, 'events', 'copies', 'sums')).toEqual([30_111, 60_222, 60_222]);
  });

  it('fills what a view joins first, and knows the columns that the deployment adds', async () => {
    const space = await open(
      { 'events.datasource': pair(), 'raw.datasource': pair() },
      ROWS,
      'raw VALUES (1, 100)',
    );
    await space.apply({
      'events.datasource': datasource('k Int32; v Int64; w Int64 DEFAULT 7', 'ENGINE_SORTING_KEY k'),
      'raw.datasource': pair(),
      'names.datasource': pair(),
      'copies.datasource': pair(),
      'z_names.pipe': materialized('names', 'SELECT * FROM raw'),
      'a.pipe': materialized(
        'copies',
        'SELECT k, names.v + events.w AS v FROM events LEFT JOIN names USING k',
      ),
    });
    expect(await space.rows('SELECT * FROM db.copies ORDER BY k')).toEqual([
      [1, 107],
      [2, 7],
    ]);
  });

  it.for([
    [
      'BACKFILL skip',
      { 'copy_all.pipe': doubled, 'copies.datasource': pair('ENGINE_PARTITION_KEY k', 'BACKFILL skip') },
    ],
    ['DEPLOYMENT_METHOD alter', { 'copy_all.pipe': `${doubled}DEPLOYMENT_METHOD alter\n` }],
  ])('changes only new rows under %s', async ([, files]) => {
    const space = await open(after, ROWS);
    await space.apply({ ...after, ...files });
    await space.run('INSERT INTO db.events VALUES (3, 1)');
    expect(await totals(space, 'copies', 'sums')).toEqual([12, 12]);
  });

  it('counts nothing twice when a pipe is renamed, or removed and brought back', async () => {
    const space = await open(after, ROWS);
    await space.apply({ ...before, 'renamed.pipe': copyAll });
    await space.apply(before);
    await space.run('INSERT INTO db.events VALUES (3, 1)');
    await space.apply(after);
    expect(await totals(space, 'copies', 'sums')).toEqual([11, 11]);
  });

  it.for([
    [
      '"events" has the Null engine',
      { 'events.datasource': datasource('k Int32; v Int64', 'ENGINE Null') },
      0,
    ],
    [
      'rows of "events" expire',
      { 'events.datasource': pair('ENGINE_TTL toDate(v) + INTERVAL 150 YEAR') },
      20,
    ],
    ['may hold rows from events, files or copies', { 'copies.datasource': pair('TOKEN "t" APPEND') }, 20],
  ])('does not recompute unasked when %s', async ([reason, files, total]) => {
    const space = await open({ ...after, ...files }, ROWS);
    const changed = { ...after, ...files, 'copy_all.pipe': doubled };
    expect(errorsOf(await space.deploy(changed))).toContain(reason);
    expect(await totals(space, 'copies')).toEqual([10]);
    await space.deploy(changed, { allowDestructive: true });
    expect(await totals(space, 'copies', 'sums')).toEqual([total, total]);
  });
});
