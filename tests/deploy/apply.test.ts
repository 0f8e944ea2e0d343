import { beforeAll, describe, expect, it } from 'vitest';
import { engines } from '../support/engines.js';
import { datasource, materialized, pipe, workspace } from './datafiles.js';

const SORTED = 'ENGINE_SORTING_KEY k';
const pair = (...more) => datasource('k Int32; v Int64', SORTED, ...more);
const base = { 'events.datasource': pair() };
const copying = {
  ...base,
  'copies.datasource': pair(),
  'copy_all.pipe': materialized('copies', 'SELECT k, v FROM events'),
};

describe.for(engines)('applying a project on the $name engine', ({ skip, start }) => {
  if (skip) return it.skip('needs the engine');
  let real = null;
  beforeAll(async () => {
    const { engine, stop } = await start();
    real = engine;
    return stop;
  });

  it('creates tables, quarantines and a chain of views', async () => {
    const space = workspace(real);
    const { warnings } = await space.apply({
      ...copying,
      'sums.datasource': datasource(
        'k Int32; other String; total AggregateFunction(sum, Int64)',
        'ENGINE AggregatingMergeTree',
        SORTED,
      ),
      'a_sum.pipe': materialized('sums', 'SELECT k, sumState(v) AS total FROM copies GROUP BY k'),
    });
    await space.run('INSERT INTO db.events VALUES (1, 2), (1, 3)');
    expect(await space.rows('SELECT sumMerge(total) FROM db.sums')).toEqual([[5]]);
    expect(warnings).toEqual([]);
    expect(await space.tables()).toContain('events_quarantine');
    expect(await space.definition('sums')).toContain('non_replicated_deduplication_window = 10000');
    expect(await space.tables(`${space.database}__pipegate`)).toEqual(['deployment_log']);
  });

  it('takes the definitions that Tinybird takes and ClickHouse does not', async () => {
    const space = workspace(real);
    await space.apply({
      'odd.datasource': datasource(
        "k Nullable(Int32); at DateTime64(3) DEFAULT ''; m Map(String, Int8) DEFAULT {'a:': 1}; n LowCardinality(Int8)",
        SORTED,
        'ENGINE_SETTINGS non_replicated_deduplication_window=5',
      ),
      'topic.datasource': datasource(
        'k Int32',
        'ENGINE_SORTING_KEY __timestamp',
        'KAFKA_CONNECTION_NAME c',
        'KAFKA_TOPIC t',
        'KAFKA_GROUP_ID g',
      ),
    });
    await space.run('INSERT INTO db.odd (k) VALUES (NULL)');
    expect(await space.rows('SELECT m FROM db.odd')).toEqual([[{ 'a:': 1 }]]);
    expect(await space.definition('odd')).toContain('non_replicated_deduplication_window = 5');
  });

  it('fires views on the leftmost datasource through nodes, pipes, joins, unions and WITH', async () => {
    const space = workspace(real);
    const view = (...queries) => materialized('out', ...queries);
    await space.apply({
      ...base,
      'names.datasource': pair(),
      'out.datasource': datasource('tag String; v Int64'),
      'shared.pipe': pipe('SELECT * FROM events'),
      'by_pipe.pipe': view('SELECT * FROM shared', "SELECT 'pipe' AS tag, v FROM n0 -- last"),
      'by_join.pipe': view("SELECT 'join' AS tag, names.v AS v FROM shared LEFT JOIN names USING k"),
      'by_union.pipe': view(
        "SELECT 'left' AS tag, v FROM events UNION ALL SELECT 'right' AS tag, v FROM events",
      ),
      'by_with.pipe': view(
        "WITH (SELECT max(v) FROM names) AS most, c AS (SELECT * FROM events) SELECT 'with' AS tag, v + most AS v FROM c",
      ),
      'by_default.pipe': view("%\nSELECT {{String(tag, 'default')}} AS tag, v FROM events"),
    });
    await space.run('INSERT INTO db.names VALUES (1, 100)');
    await space.run('INSERT INTO db.events VALUES (1, 7)');
    expect(Object.fromEntries(await space.rows('SELECT tag, sum(v) FROM db.out GROUP BY tag'))).toEqual({
      pipe: 7,
      join: 100,
      left: 7,
      right: 7,
      with: 107,
      default: 7,
    });
  });

  it('derives Classic targets from their nodes, and follows a new column', async () => {
    const space = workspace(real);
    const files = (select) => ({
      ...base,
      'first.pipe': `${materialized('middle', select)}ENGINE MergeTree\n${SORTED}\n`,
      'a_second.pipe': `${materialized('last', 'SELECT * FROM middle')}ENGINE MergeTree\n${SORTED}\n`,
    });
    await space.apply(files('SELECT k, (k, v)::Tuple(a Int32, b Int64) AS t FROM events'));
    const wider = files('SELECT k, v, (k, v)::Tuple(a Int32, b Int64) AS t FROM events');
    await space.apply(wider);
    space.writes.length = 0;
    const { project } = await space.apply(wider);
    expect(space.writes).toEqual([]);
    expect(project.datasources.get('last').columns.map(({ type }) => type)).toEqual([
      'Int32',
      'Int64',
      'Tuple(a Int32, b Int64)',
    ]);
    await space.run('INSERT INTO db.events VALUES (1, 2)');
    expect(await space.rows('SELECT k, v FROM db.last')).toEqual([[1, 2]]);
  });

  it('restarts an unchanged project with three look-ups', async () => {
    const first = workspace(real);
    await first.apply(copying);
    const second = workspace(real, first.database);
    await second.apply(copying);
    expect([second.reads.length, second.writes]).toEqual([3, []]);
  });

  it('writes nothing for a project of pipes, and knows the existing tables', async () => {
    const space = workspace(real);
    await space.run(`CREATE DATABASE ${space.database}`);
    await space.run('CREATE TABLE db.theirs (k Int32) ENGINE Memory');
    expect((await space.apply({ 'a.pipe': pipe('SELECT k FROM theirs, system.one') })).warnings).toEqual([]);
    await expect(space.apply({ 'a.pipe': pipe('SELECT k\nFROM nobodys') })).rejects.toThrow(
      'a.pipe:4: unknown table "nobodys"',
    );
    expect(space.writes).toEqual([]);
  });

  it('uses a table that is not its own as it is, or refuses it', async () => {
    const space = workspace(real);
    await space.run(`CREATE DATABASE ${space.database}`);
    await space.run('CREATE TABLE db.events (k Int32, v Int8, more String) ENGINE MergeTree ORDER BY v');
    const before = await space.definition('events');
    expect((await space.apply(copying)).warnings).toContainEqual(expect.stringContaining('used as it is'));
    await expect(space.apply({ 'events.datasource': datasource('k Int32; w Int8') })).rejects.toThrow(
      /events.datasource:3: .*no column "w"/,
    );
    await expect(
      space.apply({
        'copies.datasource': pair(),
        'more.datasource': pair(),
        'events.pipe': materialized('more', 'SELECT * FROM copies'),
      }),
    ).rejects.toThrow('Rename the pipe');
    expect(await space.definition('events')).toBe(before);
  });

  it('alters columns, defaults, codecs, indexes, settings and a longer TTL in place', async () => {
    const space = workspace(real);
    const events = (columns, ...more) => ({ 'events.datasource': datasource(columns, SORTED, ...more) });
    await space.apply(
      events(
        'k Int32; at DateTime DEFAULT now(); v Decimal(9,2) DEFAULT 1 CODEC(LZ4)',
        'ENGINE_TTL at + INTERVAL 30 DAY',
      ),
    );
    await space.run('INSERT INTO db.events (k) VALUES (1)');
    const later = (value) =>
      events(
        `k Int32 CODEC(Delta, ZSTD); added String DEFAULT '${value}'; at DateTime DEFAULT now(); v Decimal(9, 2); insertion_date Date`,
        'ENGINE_TTL at + toIntervalYear(1)',
        'ENGINE_SETTINGS ttl_only_drop_parts=1',
        'INDEXES >\n    INDEX by_v v TYPE minmax GRANULARITY 2',
      );
    await space.apply(later('old'));
    await space.apply(later('new'));
    await space.run('INSERT INTO db.events (k) VALUES (2)');
    expect(await space.rows('SELECT k, added, v FROM db.events ORDER BY k')).toEqual([
      [1, 'old', 1],
      [2, 'new', 0],
    ]);
    const fresh = workspace(real);
    await fresh.apply(later('new'));
    const outline = async (each, name) =>
      (await each.definition(name))
        .replace(each.database, '')
        .split(/, |\n|SETTINGS /)
        .sort();
    expect(await outline(space, 'events')).toEqual(await outline(fresh, 'events'));
    expect(await outline(space, 'events_quarantine')).toEqual(await outline(fresh, 'events_quarantine'));
  });

  it('drops a removed view, and keeps a removed table', async () => {
    const space = workspace(real);
    await space.apply(copying);
    await space.run('INSERT INTO db.events VALUES (1, 1)');
    expect((await space.apply(base)).warnings).toEqual([expect.stringContaining('Its table is kept')]);
    await space.run('INSERT INTO db.events VALUES (3, 3)');
    expect(await space.rows('SELECT v FROM db.copies ORDER BY k')).toEqual([[1]]);
  });

  it.for([
    ['%\nSELECT k, {{Int64(v, required=True)}} AS v FROM events', 'the parameter "v" needs a default'],
    ["%\nSELECT k, length({{tb_secret('salt')}}) AS v FROM events", 'it uses the secret "salt"'],
    ['SELECT k, v FROM copies', 'in a cycle: copies -> copy_all -> copies'],
    ['SELECT 1 AS k, number AS v FROM numbers(1)', 'must lead to a datasource'],
    ['SELECT k, w AS v FROM events', /copy_all.pipe:3: .*identifier `w`/],
    ['SELECT k, [v] AS v FROM events', 'column "v" is Array(Int64), which cannot be stored as Int64'],
    ['SELECT k, sumState(v) AS v FROM events GROUP BY k', 'cannot be stored as Int64'],
  ])('refuses the view %j and creates nothing', async ([sql, message]) => {
    const space = workspace(real);
    const files = { ...copying, 'copy_all.pipe': materialized('copies', sql) };
    await expect(space.apply(files, { secrets: new Map([['salt', 'pepper']]) })).rejects.toThrow(message);
    expect(await space.tables()).toEqual([]);
    expect(space.writes.join()).not.toContain('pepper');
  });

  it('does without a table setting that the server does not know', async () => {
    const space = workspace(real);
    const { command } = space.engine;
    space.engine.command = (statement) =>
      command({
        ...statement,
        sql: statement.sql.replace('allow_nullable_key', 'allow_no_such_thing'),
      }).catch((error) => {
        error.exception.text = error.exception.text.replace('allow_no_such_thing', 'allow_nullable_key');
        throw error;
      });
    await space.apply(base);
    expect(await space.definition('events')).not.toContain('allow_nullable_key');
    expect(await space.definition('events')).toContain('allow_suspicious_indices = 1');
  });

  it('leaves the TTL out when asked to', async () => {
    const space = workspace(real);
    await space.apply(
      { 'old.datasource': datasource('at Date', 'ENGINE_TTL at + INTERVAL 1 DAY') },
      { ignoreTtl: true },
    );
    expect(await space.definition('old')).not.toContain('TTL');
  });

  it('refuses state of a newer format', async () => {
    const space = workspace(real);
    await space.apply(base);
    const state = `${space.database}__pipegate`;
    await space.run(`ALTER DATABASE ${state} MODIFY COMMENT 'pipegate state, format 2'`);
    await expect(space.apply(base)).rejects.toThrow(/has format 2.*Upgrade pipegate/);
  });
});
