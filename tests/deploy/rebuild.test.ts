import { expect, it } from 'vitest';
import { datasource, errorsOf, materialized, onBothEngines, pipe } from './datafiles.js';

const SORTED = 'ENGINE_SORTING_KEY k';
const events = (columns, ...more) => ({ 'events.datasource': datasource(columns, ...more) });
const forward = (list) => `FORWARD_QUERY >\n    SELECT ${list}`;

onBothEngines('rebuilding', (open) => {
  it('changes types, keys and the engine, and keeps the rows, the views and the quarantine', async () => {
    const files = (type, ...more) => ({
      ...events(`k Int32; v ${type}; stamp UInt64 MATERIALIZED rand64()`, ...more),
      'copies.datasource': datasource(`k Int32; v ${type}`),
      'copy_all.pipe': materialized('copies', 'SELECT k, v FROM events'),
    });
    const space = await open(
      files('Int32', SORTED, 'ENGINE ReplacingMergeTree'),
      'events VALUES (1, 5), (2, 6)',
      "events_quarantine (k) VALUES ('bad')",
    );
    const stamps = () => space.rows('SELECT toString(stamp) FROM db.events WHERE k < 3 ORDER BY k');
    const before = await stamps();
    await space.apply(files('Int64', 'ENGINE_SORTING_KEY v, k', 'ENGINE_PARTITION_KEY k'));
    await space.run('INSERT INTO db.events VALUES (3, 5000000000)');
    expect(await space.definition('events')).toMatch(
      /ENGINE = MergeTree\sPARTITION BY \(?k\)?\sORDER BY \(v, k\)/,
    );
    expect((await space.rows('SELECT v FROM db.copies ORDER BY k')).flat()).toEqual([5, 6, 5_000_000_000]);
    expect(await stamps()).toEqual(before);
    expect(await space.rows('SELECT k FROM db.events_quarantine')).toEqual([['bad']]);
    expect(await space.tables()).toEqual([
      'copies',
      'copies_quarantine',
      'copy_all',
      'events',
      'events_quarantine',
    ]);
  });

  it('lets the latest row win in a ReplacingMergeTree, also one that arrives meanwhile', async () => {
    const files = (type) => events(`k Int32; v ${type}`, SORTED, 'ENGINE ReplacingMergeTree');
    const space = await open(files('Int32'), ...[1, 2, 3].map((v) => `events VALUES (1, ${v}), (2, ${v})`));
    space.watch = async (sql, write) => {
      if (/^INSERT INTO .*snapshot/.test(sql))
        for (const v of [4, 5]) await space.run(`INSERT INTO db.events VALUES (2, ${v})`);
      await write();
    };
    await space.apply(files('Int64'));
    expect(await space.rows('SELECT * FROM db.events FINAL ORDER BY k')).toEqual([
      [1, 3],
      [2, 5],
    ]);
  });

  it('rebuilds a Join table', async () => {
    const join = [
      'ENGINE Join',
      'ENGINE_JOIN_STRICTNESS ANY',
      'ENGINE_JOIN_TYPE LEFT',
      'ENGINE_KEY_COLUMNS k',
    ];
    const space = await open(events('k Int32; v Int32', ...join), 'events VALUES (1, 5)');
    await space.apply(events('k Int32; v Int32; w Int8 DEFAULT 2', ...join));
    expect(await space.rows('SELECT * FROM db.events')).toEqual([[1, 5, 2]]);
  });

  it('runs a FORWARD_QUERY once, however long it stays in the file', async () => {
    const space = await open(
      events('k Int32; price String; note String', SORTED),
      "events VALUES (1, '1.5', 'n')",
    );
    const query = forward('k, toInt64(toFloat64(price) * 100) AS cents');
    await space.apply(events('k Int32; cents Int64; note String', SORTED, query));
    const twice = forward('* REPLACE (cents * 2 AS cents)');
    await space.apply(events('k Int32; cents Int64; note String', SORTED, twice));
    const { feedback } = await space.deploy(
      events('k Int32; cents Int64; note String', 'ENGINE_SORTING_KEY cents', `${twice} -- old`),
    );
    expect(feedback).toMatchObject([{ message: expect.stringContaining('does not run again') }]);
    expect(await space.rows('SELECT * FROM db.events')).toEqual([[1, 300, 'n']]);
  });

  it('leaves all as it was when a row cannot be converted', async () => {
    const space = await open(events('k Int32; v String', SORTED), "events VALUES (1, '1'), (2, 'two')");
    const failed = await space.deploy(events('k Int32; v Int64', SORTED, forward('toInt64(v) AS v')));
    expect(failed).toMatchObject({ id: '2', status: 'failed', live: false });
    expect(errorsOf(failed)).toContain('cannot carry over the rows of "events"');
    expect(await space.tables()).toEqual(['events', 'events_quarantine']);
    await space.deploy(events('k Int32; v Int64', SORTED, forward('toInt64OrZero(v) AS v')));
    expect(await space.rows('SELECT v FROM db.events ORDER BY k')).toEqual([[1], [0]]);
  });

  it('refuses each loss before any step, at start-up too, and makes it when allowed', async () => {
    const [columns, ttl] = ['k Int32; v Int64; at Date', 'ENGINE_TTL at + INTERVAL 9 DAY'];
    const other = {
      'other.datasource': datasource(
        'k Int8; j Int8',
        'ENGINE ReplacingMergeTree',
        'ENGINE_SORTING_KEY k, j',
      ),
    };
    const space = await open(
      { ...other, ...events(columns, SORTED, ttl) },
      'events VALUES (1, 300, today())',
    );
    const definition = await space.definition('events');
    for (const [files, loss] of [
      [events('k Int32; at Date', SORTED, ttl), 'drop column "v"'],
      [events('k Int32; v Int8; at Date', SORTED, ttl), 'from Int64 to Int8'],
      [events('k Int32; v Int8; at Date', SORTED, ttl, forward('toInt8(v) AS v')), 'from Int64 to Int8'],
      [events(columns, SORTED, ttl, 'ENGINE ReplacingMergeTree'), 'the engine from MergeTree to Replacing'],
      [events(columns, SORTED, 'ENGINE_TTL at + INTERVAL 1 WEEK'), 'change the TTL'],
      [
        {
          ...events(columns, SORTED, ttl),
          'other.datasource': other['other.datasource'].replace('k, j', 'k'),
        },
        'from k, j to k',
      ],
    ]) {
      await expect(space.apply({ ...other, ...files })).rejects.toThrow(
        new RegExp(`${loss}.* would lose data`),
      );
    }
    expect(errorsOf(await space.deploy(events(columns, SORTED, ttl)))).toContain(
      'cannot drop datasource "other"',
    );
    expect(await space.definition('events')).toBe(definition);

    const smaller = events('k Int32; at Date', SORTED, 'ENGINE_TTL at + INTERVAL 1 WEEK');
    const reading = await space.deploy(
      { ...smaller, 'p.pipe': pipe('SELECT * FROM other') },
      { allowDestructive: true },
    );
    expect(errorsOf(reading)).toContain('unknown table "other"');
    expect(await space.deploy(smaller, { allowDestructive: true })).toMatchObject({ live: true });
    expect(await space.tables()).toEqual(['events', 'events_quarantine']);
    expect(await space.definition('events')).toMatch(/\(\s+`k` Int32,\s+`at` Date\s+\).*toIntervalWeek/s);
  });
});
