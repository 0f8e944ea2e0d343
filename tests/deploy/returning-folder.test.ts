import { expect, it } from 'vitest';
import { RowRemovals } from '../../src/deploy/apply/row-removals.js';
import { datasource, materialized, onBothEngines, pipe } from './datafiles.js';

const COLUMNS = 'k Int32; v Int32';
const merging = (engine) => `ENGINE ${engine}MergeTree\nENGINE_SORTING_KEY k`;
const EXPIRING = 'ENGINE_TTL toDate(if(k = 1, 10, 60000)) + INTERVAL 1 DAY';
const RENAMING = 'FORWARD_QUERY >\n    SELECT v AS w';
const events = (...lines) => ({ 'events.datasource': datasource(COLUMNS, ...lines) });
const sums = (...lines) => ({ 'sums.datasource': datasource(COLUMNS, ...lines) });
const view = (sql) => ({ 'sum.pipe': sql && materialized('sums', sql) });
const otherQuery = view('SELECT k, v FROM events WHERE k > 0');
const skipping = { ...sums('BACKFILL skip'), ...otherQuery };

/** The right folder stores 1 and 2, the wrong one `late`, and the right one then 100. `sum` is that of the target. */
const CASES = {
  'gives a Null source an engine': {
    right: events('ENGINE Null'),
    wrong: { ...events(), ...skipping },
    sum: 113,
  },
  'does so and lacks the view': { right: events('ENGINE Null'), wrong: { ...events(), ...view() }, sum: 113 },
  'takes the TTL from the source': { right: events(EXPIRING), wrong: { ...events(), ...skipping }, sum: 113 },
  'changes a view of a merging source': { right: events(merging('Replacing')), wrong: skipping, sum: 113 },
  'lacks the view': { wrong: view(), sum: 113 },
  'lacks the view of a truncated source': { wrong: view(), isTruncated: true, sum: 103 },
  'widens a type': {
    wrong: {
      'events.datasource': datasource('k Int32; v Int64'),
      'sums.datasource': datasource('k Int32; v Int64'),
      ...otherQuery,
    },
    late: '(k, v) VALUES (2, 5000000000)',
    sum: 5_000_000_103,
  },
  'takes the TTL from the target': { right: sums(EXPIRING), wrong: { ...sums(), ...otherQuery }, sum: 113 },
  'renames a column': {
    wrong: {
      'events.datasource': datasource('k Int32; w Int32', RENAMING),
      ...view('SELECT k, w AS v FROM events'),
    },
    late: '(k, w) VALUES (2, 10)',
    sum: 113,
  },
  'renames a column and sorts by it': {
    wrong: {
      'events.datasource': datasource('k Int32; w Int32', 'ENGINE_SORTING_KEY w', RENAMING),
      ...view(),
    },
    late: '(k, w) VALUES (2, 10)',
    sum: 103,
  },
  'has a table by the name of the view': {
    wrong: { ...view(), 'sum.datasource': datasource(COLUMNS) },
    sum: 113,
  },
  'has a view from the target to the source': {
    right: sums(merging('Summing')),
    wrong: {
      ...events('BACKFILL skip'),
      ...view(),
      'back.pipe': materialized('events', 'SELECT k, v FROM sums'),
    },
    sum: 113,
  },
};

onBothEngines('the right folder', (open) => {
  it.for(Object.keys(CASES))('returns after one that %s, and loses nothing', async (name) => {
    const { right: given, wrong: changes, late = '(k, v) VALUES (2, 10)', isTruncated, sum } = CASES[name];
    const right = { ...events(), ...sums(), ...view('SELECT k, v FROM events'), ...given };
    const wrong = Object.entries({ ...right, ...changes, 'wrong.pipe': pipe('SELECT 1') }).filter(
      ([, text]) => text,
    );
    const space = await open(right, 'events VALUES (1, 1)', 'events VALUES (1, 2)');
    const start = async (files) => {
      const deployer = await space.start(files);
      await deployer.close();
      return [deployer.live.project().pipes.has('wrong'), deployer.logged.join('\n')];
    };
    if (!right['events.datasource'].includes('Null')) await space.run('OPTIMIZE TABLE db.events FINAL');
    if (isTruncated) {
      await space.run('TRUNCATE TABLE db.events');
      await new RowRemovals(space.engine).record('events');
    }
    for (const _ of [1, 2]) expect(await start(Object.fromEntries(wrong))).toEqual([true, expect.anything()]);
    await space.run(`INSERT INTO db.events ${late}`);
    const [isWrongLive, logged] = await start(right);
    expect(isWrongLive, logged).toBe(false);
    await space.run('INSERT INTO db.events (k, v) VALUES (3, 100)');
    expect(await space.rows('SELECT sum(v) FROM db.sums'), logged).toEqual([[sum]]);
  });
});
