import { expect, it } from 'vitest';
import { datasource, errorsOf, materialized, onBothEngines, pipe } from './datafiles.js';

const SOURCES = {
  Null: 'ENGINE Null',
  'a TTL': 'ENGINE_TTL toDate(20000 + v) + INTERVAL 100 YEAR',
  MergeTree: '',
};
const withoutView = (source) => ({
  'events.datasource': datasource('v Int64', SOURCES[source]),
  'sums.datasource': datasource('v Int64'),
});
const right = (source = 'Null') => ({
  ...withoutView(source),
  'sum.pipe': materialized('sums', 'SELECT v FROM events'),
});
const other = { 'orders.datasource': datasource('k Int8'), 'list.pipe': pipe('SELECT k FROM orders') };
const SUM = 'SELECT sum(v) FROM db.sums';

onBothEngines('a start-up', (open) => {
  async function start(space, files) {
    const deployer = await space.start(files);
    await deployer.close();
    return { pipes: [...deployer.live.project().pipes.keys()].sort(), logged: deployer.logged.join('\n') };
  }

  it.for(Object.keys(SOURCES))(
    "on another project's folder is undone by the right one, with a source of %s",
    async (source) => {
      const space = await open(right(source), 'events VALUES (1)', 'sums VALUES (100)');
      expect(await start(space, other)).toMatchObject({
        pipes: ['list'],
        logged: expect.stringContaining('still fills "sums"'),
      });
      space.writes.length = 0;
      await start(space, other);
      expect(space.writes).toEqual([]);
      expect((await start(space, right(source))).pipes).toEqual(['sum']);
      await space.run('INSERT INTO db.events VALUES (10)');
      expect(await space.rows(SUM)).toEqual([[111]]);
    },
  );

  it.for(['Null', 'a TTL'])(
    'keeps a view from a source of %s running until a deployment drops it',
    async (source) => {
      const space = await open(right(source));
      await start(space, withoutView(source));
      await space.run('INSERT INTO db.events VALUES (1)');
      expect(await space.rows(SUM)).toEqual([[1]]);
      space.folder = withoutView(source);
      expect((await space.deploy(withoutView(source))).plan).toEqual(['drop view "sum"']);
    },
  );

  it('refuses a folder that needs the name of such a view for another', async () => {
    const space = await open(right());
    const taking = {
      ...other,
      'copies.datasource': datasource('k Int8'),
      'sum.pipe': materialized('copies', 'SELECT k FROM orders'),
    };
    expect((await start(space, taking)).logged).toContain('the name "sum" is taken');
    await space.run('INSERT INTO db.events VALUES (1)');
    expect(await space.rows(SUM)).toEqual([[1]]);
  });

  it.for([
    { source: 'Null', allowDestructive: false, sum: 101 },
    { source: 'Null', allowDestructive: true, sum: 101 },
    { source: 'a TTL', allowDestructive: true, sum: 101 },
    { source: 'MergeTree', allowDestructive: false, sum: 111 },
  ])(
    'or deployment attaches a returning view of $source, and loses no row',
    async ({ source, allowDestructive, sum }) => {
      const space = await open(right(source), 'events VALUES (1)');
      await space.deploy(withoutView(source));
      await space.run('INSERT INTO db.events VALUES (10)');
      expect((await space.deploy(right(source), { allowDestructive })).live).toBe(true);
      await space.run('INSERT INTO db.events VALUES (100)');
      expect(await space.rows(SUM)).toEqual([[sum]]);
    },
  );

  it('or deployment does not give such a view another source, which would empty its target', async () => {
    const space = await open(right(), 'events VALUES (1)');
    const repointed = { ...right(), ...other, 'sum.pipe': materialized('sums', 'SELECT k AS v FROM orders') };
    expect((await start(space, repointed)).logged).toContain('the name "sum" is taken');
    expect(errorsOf(await space.deploy(repointed))).toContain('that would lose data');
    expect(await space.rows(SUM)).toEqual([[1]]);
  });

  it('keeps a view whose source is in another database', async () => {
    const space = await open(withoutView('Null'));
    const outside = `${space.database}_outside`;
    await space.run(`CREATE DATABASE ${outside}`);
    await space.run(`CREATE TABLE ${outside}.raw (v Int64) ENGINE = Null`);
    await start(space, {
      ...withoutView('Null'),
      'sum.pipe': materialized('sums', `SELECT v FROM ${outside}.raw`),
    });
    await start(space, other);
    await space.run(`INSERT INTO ${outside}.raw VALUES (1)`);
    expect(await space.rows(SUM)).toEqual([[1]]);
  });

  it('goes back and forth between two folders whose views have one name', async () => {
    const second = {
      'orders.datasource': datasource('v Int64', 'ENGINE Null'),
      'totals.datasource': datasource('v Int64'),
      'sum.pipe': materialized('totals', 'SELECT v FROM orders'),
    };
    const space = await open(right('MergeTree'), 'events VALUES (1)');
    await start(space, second);
    expect((await start(space, right('MergeTree'))).logged).toContain('takes back the deployments since');
    await space.run('INSERT INTO db.events VALUES (10)');
    await space.run('INSERT INTO db.orders VALUES (1)');
    expect(await space.rows(SUM)).toEqual([[11]]);
    await start(space, second);
    await space.run('INSERT INTO db.orders VALUES (10)');
    expect(await space.rows('SELECT sum(v) FROM db.totals')).toEqual([[11]]);
  });

  const skipping = { 'sums.datasource': datasource('v Int64', 'BACKFILL skip') };
  const wrongFolders = {
    'has another query in its view': { 'sum.pipe': materialized('sums', 'SELECT v * 0 AS v FROM events') },
    'has that and skips the backfill': {
      ...skipping,
      'sum.pipe': materialized('sums', 'SELECT v * 0 AS v FROM events'),
    },
    'has another view in its place': {
      ...skipping,
      'sum.pipe': pipe('SELECT 1'),
      'zero.pipe': materialized('sums', 'SELECT v * 0 AS v FROM events'),
    },
    'gives its view another target': {
      'more.datasource': datasource('v Int64'),
      'sum.pipe': materialized('more', 'SELECT v FROM events'),
    },
    'fills its target from another source': {
      ...other,
      'more.pipe': materialized('sums', 'SELECT k AS v FROM orders'),
    },
    'gives its source another engine': { 'events.datasource': datasource('v Int64', 'ENGINE_SORTING_KEY v') },
    'gives its target another engine': {
      'sums.datasource': datasource('v Int64', 'ENGINE ReplacingMergeTree', 'ENGINE_SORTING_KEY v'),
    },
    'gives its source and its view another column': {
      'events.datasource': datasource('v Int64; w Int64', 'ENGINE Null'),
      'sums.datasource': datasource('v Int64; w Int64'),
      'sum.pipe': materialized('sums', 'SELECT v, w FROM events'),
    },
    'writes to its target directly': {
      'sums.datasource': `TOKEN t APPEND\n${datasource('v Int64')}`,
      'sum.pipe': pipe('SELECT 1'),
    },
  };

  it.for(Object.keys(wrongFolders))('on a folder that %s is undone by the right one', async (name) => {
    for (const source of ['Null', 'MergeTree']) {
      const space = await open(right(source));
      await start(space, { ...right(source), ...wrongFolders[name], 'wrong.pipe': pipe('SELECT 1') });
      await space.run('INSERT INTO db.events (v) VALUES (1)');
      const { pipes, logged } = await start(space, right(source));
      expect(pipes, `${source}: ${logged}`).toEqual(['sum']);
      const [[before]] = await space.rows(SUM);
      await space.run('INSERT INTO db.events (v) VALUES (10)');
      expect(await space.rows(SUM), source).toEqual([[before + 10]]);
    }
  });

  it('does not undo a later deployment for a folder that has changed otherwise', async () => {
    const old = { ...withoutView('Null'), 'top.pipe': pipe('SELECT 1') };
    const later = { ...right(), 'top.pipe': pipe('SELECT 2') };
    const space = await open(old);
    await space.deploy(later);
    const described = { ...old, 'top.pipe': `DESCRIPTION Top\n${old['top.pipe']}` };
    expect(await start(space, described)).toEqual({
      pipes: ['sum', 'top'],
      logged: expect.stringContaining('undoes a later deployment of pipe "top", pipe "sum"'),
    });
    await space.run('INSERT INTO db.events VALUES (1)');
    expect(await space.rows(SUM)).toEqual([[1]]);
    const newer = { ...later, 'top.pipe': pipe('SELECT 3'), 'more.pipe': pipe('SELECT 4') };
    expect(await start(space, newer)).toEqual({
      pipes: ['more', 'sum', 'top'],
      logged: expect.stringContaining('replaces a later deployment of pipe "top"'),
    });
  });

  it('returns to a folder whose tables another has widened, and keeps their values', async () => {
    const first = {
      'events.datasource': datasource('k Int8; v Int8', 'ENGINE_SORTING_KEY k'),
      'a.pipe': pipe('SELECT v FROM events'),
    };
    const space = await open(first);
    await start(space, {
      'events.datasource': datasource('k Int8; v Int64; note String', 'ENGINE_SORTING_KEY k'),
    });
    await space.run("INSERT INTO db.events VALUES (1, 1000, 'kept')");
    expect(await start(space, first)).toEqual({
      pipes: ['a'],
      logged: expect.stringContaining('did not drop column "note"'),
    });
    expect(await space.rows('SELECT * FROM db.events')).toEqual([[1, 1000, 'kept']]);
  });
});
