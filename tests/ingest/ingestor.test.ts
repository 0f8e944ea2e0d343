import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { errorHeaders } from '../../src/base/error.js';
import { EngineError } from '../../src/engine/engine-error.js';
import { engines } from '../support/engines.js';
import { altered, datasource, openWorkspace, view } from './workspace.js';

const ids = (count, from = 0) => Array.from({ length: count }, (_, at) => ({ id: from + at }));
const counts = (successfulRows, quarantinedRows = 0) => ({ successfulRows, quarantinedRows });
const outcomes = async (appends) =>
  (await Promise.allSettled(appends)).map((outcome) => outcome.value ?? outcome.reason.status);
const lost = () => new EngineError('interrupted', 'The connection was lost');

function withCopy(columns = 'id UInt32, at DateTime64(9) DEFAULT now64(9)', engine = undefined) {
  return {
    'events.datasource': datasource(columns, engine),
    'copy.datasource': datasource('id UInt32'),
    'to_copy.pipe': view('SELECT id FROM events', 'copy'),
  };
}

describe.each(engines)('on the $name engine', ({ skip, start }) => {
  if (skip) return test.skip('ingests rows');
  let running;
  beforeAll(async () => {
    running = await start();
  });
  afterAll(() => running.stop());
  const open = (files) => openWorkspace(running.engine, files);
  const openEvents = (...definition) => open({ 'events.datasource': datasource(...definition) });

  describe('columns', () => {
    test('take the value at their path', async () => {
      const { send, select } = await openEvents(
        'whole String `json:$`, deep UInt8 `json:$.a.b`, first String `json:$.list[0].k`, keys Array(String) `json:$.list[:].k`, constructor Nullable(String)',
      );
      const event = { a: { b: 1 }, list: [{ k: 'x' }, { k: 'y' }] };
      await send([event]);
      expect(await select('SELECT * FROM @events')).toEqual([
        [JSON.stringify(event), 1, 'x', ['x', 'y'], null],
      ]);
    });

    test('take their default when the value is absent or null, also if Nullable', async () => {
      const { send, select } = await openEvents(
        "id UInt8, a UInt8 DEFAULT id + 1, b Nullable(String) DEFAULT 'none', c Nullable(UInt8) DEFAULT id * 2, d DEFAULT 5, e UInt8 MATERIALIZED id + 9",
      );
      await send([{ id: 1 }, { id: 2, a: 0, b: '', c: 0, d: 0, e: 0 }, { id: 3, a: null, b: null, c: null }]);
      expect(await select('SELECT *, e FROM @events ORDER BY id')).toEqual([
        [1, 2, 'none', 2, 5, 10],
        [2, 0, '', 0, 0, 11],
        [3, 4, 'none', 6, 5, 12],
      ]);
    });

    test('keep the last row last in a ReplacingMergeTree, whichever defaults apply', async () => {
      const engine = 'ENGINE ReplacingMergeTree\nENGINE_SORTING_KEY id';
      const { send, column } = await openEvents('id UInt8, n Nullable(UInt8) DEFAULT id + 1', engine);
      await send([{ id: 1, n: 7 }, { id: 1 }, { id: 1, n: 9 }]);
      expect(await column('SELECT n FROM @events FINAL')).toEqual([9]);
    });

    test('are filled from CSV', async () => {
      const { send, select } = await openEvents(
        's String, n Nullable(String), d UInt8 DEFAULT 5, a Array(String), m Map(String, Tuple(Int8, Bool))',
      );
      const body = `,,,[],{}\nx,"",1,"['it\\'s','b']","{'k':(-1,true)}"\nx,\\N,\\N,"[""j""]",{}\nx,y,z,[,{}`;
      expect(await send(body, { format: 'csv' })).toEqual(counts(3, 1));
      expect(await select('SELECT * FROM @events')).toEqual([
        ['', null, 5, [], {}],
        ['x', '', 1, ["it's", 'b'], { k: [-1, true] }],
        ['x', null, 5, ['j'], {}],
      ]);
      expect(await select('SELECT c__error_column, d, a FROM @events_quarantine')).toEqual([
        [['d', 'a'], 'z', '['],
      ]);
    });

    test('of aggregate states refuse the request', async () => {
      const { send } = await openEvents('id UInt8, users AggregateFunction(uniq, String)');
      await expect(send(ids(1))).rejects.toMatchObject({
        status: 400,
        message: expect.stringMatching(/"users".*materialized pipe/),
      });
    });
  });

  describe('quarantine', () => {
    test('holds every bad column, its reason and its text, and the log holds no value', async () => {
      const { gateway, select, logs } = await openEvents('id UInt8, n Int64, s String');
      const writes = [];
      const { send } = gateway({ onWrite: (report) => writes.push(report) });
      expect(await send('{"id":300.0,"n":"secret"}\n{"id":1,"n":1,"s":""}\n{"id": secret\n7')).toEqual(
        counts(1, 3),
      );
      const rows = await select('SELECT * EXCEPT insertion_date FROM @events_quarantine ORDER BY c__error');
      const reasons = [
        "value '300.0' on column 'id' is not UInt8: it is out of range",
        "value 'secret' on column 'n' is not Int64",
        expect.stringMatching(/^Strict type checking failed. Object does not have column 's'/),
      ];
      expect(rows).toEqual([
        [[''], ['The row is not a JSON object: 7'], 'import-1', null, null, null],
        [[''], [expect.stringMatching(/not valid JSON.*: \{"id": secret$/)], 'import-1', null, null, null],
        [['id', 'n', 's'], reasons, 'import-1', '300.0', 'secret', null],
      ]);
      expect(writes).toEqual([{ datasource: 'events', rows: 1, quarantined: 3 }]);
      expect(logs).toMatchObject([{ datasource: 'events', quarantined: 3, columns: ['id', 'n', 's'] }]);
      expect(JSON.stringify(logs)).not.toContain('secret');
    });

    test.each([
      ['a DEFAULT throws', 'id UInt32, check UInt8 DEFAULT throwIf(id % 10 = 5)', undefined],
      [
        'the sorting key throws after some partitions are written',
        'id UInt32',
        'ENGINE MergeTree\nENGINE_PARTITION_KEY id\nENGINE_SORTING_KEY intDiv(1, id % 10 - 5)',
      ],
    ])('takes only the rows at fault when %s', async (_, columns, engine) => {
      const {
        send,
        column,
        engine: { database },
      } = await open(withCopy(columns, engine));
      const sent = [ids(1), ids(3, 1), ids(13, 4), ids(3, 17)];
      expect(await outcomes(sent.map((rows) => send(rows)))).toEqual([
        counts(1),
        counts(3),
        counts(11, 2),
        counts(3),
      ]);
      const good = [...Array(20).keys()].filter((id) => id % 10 !== 5);
      expect(await column('SELECT id FROM @events ORDER BY id')).toEqual(good);
      expect(await column('SELECT id FROM @copy ORDER BY id')).toEqual(good);
      expect(await column('SELECT id FROM @events_quarantine ORDER BY id')).toEqual(['15', '5']);
      expect(
        await column(
          `SELECT name FROM system.tables WHERE database LIKE '${database}%' AND name LIKE 'trial%'`,
        ),
      ).toEqual([]);
    });

    test('takes a row that a JSON column refuses', async () => {
      const { send, select } = await openEvents('data JSON');
      expect(await send([{ data: { a: 1 } }, { data: { 'a.b': 1, a: { b: 2 } } }])).toEqual(counts(1, 1));
      expect(await select('SELECT c__error[1], data FROM @events_quarantine')).toEqual([
        [expect.stringContaining('Duplicate path'), '{"a.b":1,"a":{"b":2}}'],
      ]);
    });

    test('takes no row for a fault of the table', async () => {
      const { send, engine, column } = await openEvents('id UInt32');
      await send(ids(1));
      await engine.command({ sql: `DROP TABLE ${engine.database}.events` });
      expect(await outcomes([send(ids(1))])).toEqual([500]);
      expect(await column('SELECT count() FROM @events_quarantine')).toEqual([0]);
    });
  });

  describe('inserts', () => {
    test.each(['events', 'copy'])('may span any number of partitions of %s', async (table) => {
      const partitioned = datasource('id UInt32', 'ENGINE MergeTree\nENGINE_PARTITION_KEY id');
      const { send, column } = await open({ ...withCopy('id UInt32'), [`${table}.datasource`]: partitioned });
      expect(await send(ids(1100))).toEqual(counts(1100));
      expect(await column('SELECT count() FROM @events UNION ALL SELECT count() FROM @copy')).toEqual([
        1100, 1100,
      ]);
    });

    test('are shared by concurrent requests, and closing waits for them', async () => {
      const { gateway, engine, select } = await openEvents('id UInt32');
      let inserts = 0;
      const insert = (block) => engine.insert(block).finally(() => inserts++);
      const { send, ingestor } = gateway({ engine: altered(engine, { insert }) });
      const sent = outcomes(ids(256).map((row) => send([row])));
      await ingestor.close();
      expect(await select('SELECT count(), uniqExact(id) FROM @events')).toEqual([[256, 256]]);
      expect(await sent).toEqual(Array(256).fill(counts(1)));
      expect(inserts).toBe(2);
    });

    test('store equal requests twice, and an empty one not at all', async () => {
      const { send, column } = await open(withCopy('id UInt32'));
      expect([await send(ids(2)), await send(ids(2)), await send('\n')]).toEqual([
        counts(2),
        counts(2),
        counts(0),
      ]);
      expect(await column('SELECT count() FROM @copy')).toEqual([4]);
    });

    test.each(['MergeTree', 'Null'])(
      "of a %s leave out everywhere the row that breaks a view, and quarantine it with the view's name",
      async (name) => {
        const { send, column, select } = await open({
          ...withCopy('id UInt32', `ENGINE ${name}`),
          'checked.datasource': datasource('id UInt32'),
          'to_checked.pipe': view('SELECT copy.id AS id FROM copy WHERE throwIf(id = 2) = 0', 'checked'),
        });
        expect(await outcomes(ids(5).map((row) => send([row])))).toEqual([
          counts(1),
          counts(1),
          counts(0, 1),
          counts(1),
          counts(1),
        ]);
        for (const table of ['checked', 'copy', ...(name === 'Null' ? [] : ['events'])])
          expect(await column(`SELECT id FROM @${table} ORDER BY id`), table).toEqual([0, 1, 3, 4]);
        expect(await select('SELECT id, c__error[1] FROM @events_quarantine')).toEqual([
          [
            '2',
            expect.stringMatching(/^The materialized view "to_checked" refused the row \(FUNCTION_THROW_IF/),
          ],
        ]);
      },
    );

    test.each([
      ['its query', 'SELECT toUInt32(note) AS id FROM events', 'ENGINE MergeTree'],
      ["its target's type", 'SELECT toUInt32OrNull(note) AS id FROM events', 'ENGINE MergeTree'],
      [
        "its target's key",
        'SELECT toUInt32OrZero(note) AS id FROM events',
        'ENGINE MergeTree\nENGINE_SORTING_KEY intDiv(1, id)',
      ],
    ])(
      'of a file store the other 99 rows everywhere when a view fails on one by %s',
      async (_, sql, engine) => {
        const { send, select } = await open({
          ...withCopy('id UInt32, note String'),
          'numbers.datasource': datasource('id UInt32', engine),
          'to_numbers.pipe': view(sql, 'numbers'),
        });
        const lines = ids(100, 1).map(({ id }) => `${id},${id === 50 ? 'x' : id}\n`);
        expect(await send(`id,note\n${lines.join('')}`, { format: 'csv' })).toEqual(counts(99, 1));
        const all = ['events', 'copy', 'numbers'].map((table) => `(SELECT count() FROM @${table})`);
        expect(await select(`SELECT ${all}, id, note FROM @events_quarantine`)).toEqual([
          [99, 99, 99, '50', 'x'],
        ]);
      },
    );

    test.each([
      ['sign', 'ENGINE CollapsingMergeTree\nENGINE_SIGN s\nENGINE_SORTING_KEY id'],
      [
        'mark of deletion',
        'ENGINE ReplacingMergeTree\nENGINE_VER id\nENGINE_IS_DELETED n\nENGINE_SORTING_KEY id',
      ],
      ['TTL', 'ENGINE_TTL toDate(day) + INTERVAL 100 YEAR'],
      ['index', 'INDEXES >\n    by_day toDate(day) TYPE minmax GRANULARITY 1'],
      ['partition key', 'ENGINE_PARTITION_KEY id % (n - 5)'],
    ])("leave out everywhere a row that the %s of a view's target refuses", async (_, engine) => {
      const { send, column } = await open({
        ...withCopy('id UInt32, n UInt8, day String'),
        'strict.datasource': datasource('id UInt32, n UInt8, s Int8, day String', engine),
        'to_strict.pipe': view('SELECT id, n, toInt8(n) AS s, day FROM events', 'strict'),
      });
      expect(
        await send([
          { id: 1, n: 1, day: '2026-01-01' },
          { id: 2, n: 5, day: 'x' },
        ]),
      ).toEqual(counts(1, 1));
      for (const table of ['events', 'copy', 'strict'])
        expect(await column(`SELECT id FROM @${table}`), table).toEqual([1]);
    });

    test('store nothing when a view fails whichever rows it is given', async () => {
      const { send, select, engine } = await open({
        ...withCopy('id UInt32'),
        'allowed.datasource': datasource('id UInt32'),
        'to_copy.pipe': view('SELECT id FROM events WHERE id NOT IN (SELECT id FROM allowed)', 'copy'),
      });
      await send(ids(1));
      await engine.command({ sql: `DROP TABLE ${engine.database}.allowed` });
      await expect(send(ids(2))).rejects.toThrow();
      expect(
        await select('SELECT (SELECT count() FROM @events), (SELECT count() FROM @events_quarantine)'),
      ).toEqual([[1, 0]]);
    });

    test('are refused with 429, storing nothing, while too much waits', async () => {
      const { gateway, column } = await openEvents('id UInt32');
      const { send } = gateway({ limits: { bufferedBytes: 5000 } });
      const first = send(ids(1000));
      const refusal = await send(ids(1)).catch((error) => error);
      expect([refusal.status, errorHeaders(refusal)]).toEqual([429, { 'Retry-After': '1' }]);
      await first;
      await send(ids(1));
      expect(await column('SELECT count() FROM @events')).toEqual([1001]);
    });
  });

  describe('when the answer to an insert is lost', () => {
    function losing(engine, answers) {
      let left = answers;
      async function insert(block) {
        await engine.insert(block);
        if (block.table === 'events' && left-- > 0) throw lost();
      }
      return altered(engine, { insert });
    }

    test.each(['MergeTree', 'Null'])('a retry doubles no row of a %s or its view', async (name) => {
      const { gateway, engine, column } = await open(withCopy(undefined, `ENGINE ${name}`));
      expect(await gateway({ engine: losing(engine, 2) }).send(ids(3))).toEqual(counts(3));
      expect(await column('SELECT count() FROM @events')).toEqual([name === 'Null' ? 0 : 3]);
      expect(await column('SELECT count() FROM @copy')).toEqual([3]);
    });

    test('a Join that keeps all rows is not retried', async () => {
      const join = 'ENGINE Join\nENGINE_JOIN_STRICTNESS ALL\nENGINE_JOIN_TYPE LEFT\nENGINE_KEY_COLUMNS id';
      const { gateway, engine, column } = await openEvents('id UInt32, n UInt8 DEFAULT 1', join);
      await expect(gateway({ engine: losing(engine, 1) }).send(ids(1))).rejects.toThrow('It is unknown');
      expect(await column('SELECT id FROM @events')).toEqual([0]);
    });

    test('the error never claims that nothing was stored', async () => {
      const { gateway, engine } = await openEvents('id UInt32');
      const failures = [lost()];
      const insert = () =>
        Promise.reject(failures.shift() ?? new EngineError('unavailable', 'No ClickHouse'));
      const { send } = gateway({ engine: altered(engine, { insert }), limits: { retryMs: 200 } });
      await expect(send(ids(1))).rejects.toMatchObject({
        status: 500,
        message: expect.stringContaining('unknown'),
      });
      await expect(send(ids(1))).rejects.toMatchObject({ status: 503 });
    });
  });

  describe('an idempotency key', () => {
    const key = { idempotencyKey: 'order-1' };
    const totals =
      'SELECT (SELECT count() FROM @events), (SELECT count() FROM @copy), (SELECT count() FROM @events_quarantine)';

    test('stores a body once, on two gateways at once and after the deduplication window has passed', async () => {
      const { send, gateway, engine, select } = await open(withCopy());
      const rows = [...ids(2), { id: -1 }];
      expect(await outcomes([send(rows, key), gateway().send(rows, key)])).toEqual([
        counts(2, 1),
        counts(2, 1),
      ]);
      await engine.command({
        sql: `ALTER TABLE ${engine.database}.events MODIFY SETTING non_replicated_deduplication_window = 1`,
      });
      await send(ids(1));
      expect(await gateway().send(rows, key)).toEqual(counts(2, 1));
      expect(await select(totals)).toEqual([[3, 3, 1]]);
    });

    test('refuses another body', async () => {
      const { send, select } = await open(withCopy());
      await send(ids(1), key);
      expect(await outcomes([send(ids(2), key)])).toEqual([409]);
      expect(await select(totals)).toEqual([[1, 1, 0]]);
    });

    test('fills the view that a first attempt missed, for a body of several inserts', async () => {
      const { send, gateway, engine, select } = await open(withCopy());
      const rows = [...ids(100_010), { id: -1 }];
      let inserts = 0;
      async function insert(block) {
        if (block.table !== 'events' || inserts++ === 0) return engine.insert(block);
        await engine.command({ sql: `DETACH TABLE ${engine.database}.to_copy SYNC` });
        await engine.insert(block);
        await engine.command({ sql: `ATTACH TABLE ${engine.database}.to_copy` });
        throw new Error('killed');
      }
      const first = gateway({ engine: altered(engine, { insert }) }).send(rows, key);
      await expect(first).rejects.toMatchObject({
        status: 500,
        message: expect.stringContaining('after 100000 rows'),
      });
      expect(await select(totals)).toEqual([[100_010, 100_000, 0]]);
      expect(await send(rows, { ...key, importId: 'another' })).toEqual(counts(100_010, 1));
      expect(await select(totals)).toEqual([[100_010, 100_010, 1]]);
    });
  });
});
