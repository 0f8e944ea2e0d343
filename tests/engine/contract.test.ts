import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { readRows } from '../../src/engine/read-rows.js';
import { bodyBytes } from '../../src/engine/result-body.js';
import { engines } from '../support/engines.js';
import { ENDLESS, failureOf, limits, running, textOf } from './statements.js';

for (const { name, skip, start } of engines) {
  describe.skipIf(skip)(`the ${name} engine`, () => {
    let engine: Awaited<ReturnType<typeof start>>['engine'];
    let stop = async () => {};
    beforeAll(async () => {
      ({ engine, stop } = await start());
    });
    afterAll(() => stop());

    const text = (sql, rest = {}) => textOf(engine, sql, rest);
    const failure = (sql, rest = {}) => failureOf(text(sql, rest));
    const command = (sql, rest = {}) => engine.command({ sql, ...rest });
    const insert = (table, columns, rows, deduplicationToken) =>
      engine.insert({
        database: engine.database,
        table,
        columns,
        rows: Buffer.from(rows),
        deduplicationToken,
      });

    describe('results', () => {
      test('are in UTC, with bare 64-bit integers and null for NaN', async () => {
        const sql = 'SELECT 18446744073709551615 AS n, nan AS f, toDateTime(0) AS t';
        expect(await text(sql, { format: 'JSONEachRow' })).toBe(
          '{"n":18446744073709551615,"f":null,"t":"1970-01-01 00:00:00"}\n',
        );
      });

      test('keep bytes that are not UTF-8', async () => {
        const { body } = await engine.query({ sql: "SELECT unhex('FF00FE')", format: 'RawBLOB' });
        expect([...(await bodyBytes(body))]).toEqual([255, 0, 254]);
        expect(await text('SELECT 1 AS a', { format: 'Parquet' })).toMatch(/^PAR1.*PAR1$/s);
      });

      test('count the rows read, not those returned', async () => {
        const result = await engine.query({ sql: 'SELECT sum(number) FROM numbers(1000)', format: 'JSON' });
        expect(result).toMatchObject({ rowsRead: 1000, bytesRead: 8000 });
      });

      test('may be empty, end in a comment, or come from other statements than SELECT', async () => {
        expect(await text('SELECT 1 WHERE 0')).toBe('');
        expect(await text("/* a; b */ SELECT ';' -- the end")).toBe(';\n');
        expect(await readRows(engine, 'DESCRIBE (SELECT 1 AS a)')).toMatchObject([
          { name: 'a', type: 'UInt8' },
        ]);
        expect((await readRows(engine, 'EXPLAIN AST SELECT 1'))[0].explain).toMatch(/^SelectWithUnionQuery/);
      });

      test('are spooled when large, with no character split', async () => {
        const { body } = await engine.query({
          sql: "SELECT 'é€' FROM numbers(1000000)",
          format: 'TSV',
          limits,
        });
        expect(Buffer.isBuffer(body)).toBe(false);
        expect(body.length).toBe(6_000_000);
        expect((await bodyBytes(body)).equals(Buffer.from('é€\n'.repeat(1_000_000)))).toBe(true);
      });

      test('may look like an exception', async () => {
        const row =
          '\r\n__exception__\r\nabcdefghijklmnop\r\nCode: 395. DB::Exception: no. (X)\n33 abcdefghijklmnop\r\n__exception__\r\n';
        expect(await text('SELECT {row: String}', { format: 'RawBLOB', secrets: { row } })).toBe(row);
      });

      test('come from SQL of a megabyte, in our database', async () => {
        expect(await text(`SELECT length('${'x'.repeat(2 ** 20)}'), currentDatabase()`)).toBe(
          '1048576\tpipegate\n',
        );
      });
    });

    describe('failures', () => {
      test.each(['JSON', 'CSVWithNames', 'JSONEachRow', 'Parquet'])(
        'reject after megabytes of %s',
        async (format) => {
          const sql =
            "SELECT hex(SHA512(toString(number))), throwIf(number = 50000, 'Too far') FROM numbers(60000)";
          const settings = { max_block_size: 1000, output_format_parquet_row_group_size: 1000 };
          expect(await failure(sql, { format, settings })).toMatchObject({
            failure: 'failed',
            message: 'Too far',
          });
        },
      );

      test('leave nothing in the next result', async () => {
        const failing = "SELECT 'theirs', throwIf(number = 5) FROM numbers(9) SETTINGS max_block_size = 1";
        const caller = async (caller) => {
          for (let turn = 0; turn < 10; turn++) {
            await failure(failing);
            expect(await text(`SELECT ${caller}, ${turn}`)).toBe(`${caller}\t${turn}\n`);
            await failure(failing);
            expect(await text('EXISTS TABLE nothing')).toBe('0\n');
          }
        };
        await Promise.all([1, 2, 3, 4].map(caller));
      });

      test('tell an untrusted caller the kind, and only an admin the SQL', async () => {
        const error = await failure('SELECT private_column FROM private_table');
        expect(error.message).toBe('The query failed: unknown table (UNKNOWN_TABLE, code 60)');
        expect(error.exception).toMatchObject({ code: 60, name: 'UNKNOWN_TABLE' });
        expect(error.options.adminMessage).toContain('private_table');
      });

      test('pass on the message of throwIf and nothing more', async () => {
        expect((await failure("SELECT throwIf(1, 'Pick a range: 1 to 9')")).message).toBe(
          'Pick a range: 1 to 9',
        );
        const folded = "SELECT 1 WHERE (SELECT throwIf(1, 'No'))";
        expect((await failure(folded)).message).toBe('No');
      });

      test('are not swallowed by a test hint', async () => {
        for (const hint of ['-- { serverError 47 }', '/* { serverError UNKNOWN_IDENTIFIER } */']) {
          expect((await failure(`SELECT nothing ${hint}`)).exception.code).toBe(47);
          expect((await failureOf(command(`SELECT nothing ${hint}`))).exception.code).toBe(47);
        }
      });
    });

    describe('one call', () => {
      test.each([
        'SELECT 1; SELECT 2',
        'SET max_threads = 1',
        '/**/ USE system',
        "SELECT 1 INTO OUTFILE 'out'",
        'CREATE TEMPORARY TABLE kept (a UInt8)',
        'SELECT 1\0',
        '-- nothing',
      ])('cannot be %j', async (sql) => {
        expect((await failure(sql)).failure).toBe('failed');
        expect((await failureOf(command(sql))).failure).toBe('failed');
      });

      test('cannot write as a query', async () => {
        expect((await failure('CREATE TABLE never (a UInt8) ENGINE = Memory')).exception.name).toBe(
          'READONLY',
        );
        await failure('DROP DATABASE pipegate', { settings: { readonly: 0 } });
        expect(await text('EXISTS DATABASE pipegate')).toBe('1\n');
      });

      test('keeps its settings to itself, whether it succeeds or fails', async () => {
        const sql = "SELECT getSetting('max_block_size'), getSetting('joined_subquery_requires_alias')";
        const usual = await text(sql);
        const settings = { max_block_size: 7, joined_subquery_requires_alias: 1 };
        expect(await text(sql, { settings })).toBe('7\ttrue\n');
        expect(await text(sql)).toBe(usual);
        await failure('SELECT nothing SETTINGS max_block_size = 8', { settings });
        expect(await text(sql)).toBe(usual);
        await failure(sql, { settings: { ...settings, no_such_setting: 1 } });
        expect(await text(sql)).toBe(usual);
      });

      test('keeps its secrets to itself and out of errors', async () => {
        const secrets = { key: "hunter2-\\n'\n\t&é/*-and-more" };
        expect(await readRows(engine, 'SELECT {key: String} AS key', { secrets })).toEqual([secrets]);
        expect((await failure('SELECT {key: String}')).exception.name).toBe('UNKNOWN_QUERY_PARAMETER');
        for (const sql of [
          'SELECT toUInt8({key: String})',
          'SELECT toDate({key: String})',
          'SELECT throwIf(1, {key: String})',
        ]) {
          const error = await failure(sql, { secrets });
          expect(JSON.stringify([error, error.message])).not.toMatch(/hunter|and-more/);
        }
      });
    });

    describe('limits', () => {
      test('stop a slow query', async () => {
        const error = await failure(ENDLESS, { limits: { ...limits, timeoutSeconds: 0.2 } });
        expect(error).toMatchObject({ failure: 'timeout', status: 408 });
        expect(error.message).toContain('Timeout exceeded');
      });

      test('count the output to the byte', async () => {
        expect(await text("SELECT 'abc'", { limits: { ...limits, resultBytes: 4 } })).toBe('abc\n');
        expect((await failure("SELECT 'abcd'", { limits: { ...limits, resultBytes: 4 } })).failure).toBe(
          'too-large',
        );
      });

      test('stop an endless constant column', async () => {
        const sql = "SELECT repeat('x', 100) AS endless_constant FROM system.numbers";
        expect((await failure(sql, { limits: { ...limits, resultBytes: 1e6 } })).message).toContain(
          '1000000 bytes',
        );
        await running(engine, 'endless_constant', 0);
      });

      test('stop a query that needs too much memory, which no retry would help', async () => {
        const error = await failure('SELECT groupArray(number) FROM numbers(1e9)', {
          limits: { ...limits, memoryBytes: 2e7 },
        });
        expect(error).toMatchObject({ failure: 'failed', exception: { name: 'MEMORY_LIMIT_EXCEEDED' } });
      });
    });

    describe('cancelling', () => {
      test.each(['query', 'command'])('stops a %s in ClickHouse, and no other', async (method) => {
        const [first, second] = [new AbortController(), new AbortController()];
        const begin = (alias, { signal }) =>
          failureOf(engine[method]({ sql: `${ENDLESS} AS ${alias}`, format: 'TSV', limits, signal }));
        const outcomes = [begin('first_victim', first), begin('second_victim', second)];
        await running(engine, '_victim', 2);
        expect(await engine.ping()).toBe(true);
        first.abort();
        await running(engine, 'first_victim', 0);
        await running(engine, 'second_victim', 1);
        second.abort();
        expect(await Promise.all(outcomes)).toMatchObject([
          { failure: 'cancelled' },
          { failure: 'cancelled' },
        ]);
        await running(engine, '_victim', 0);
      });

      test('before the start runs nothing', async () => {
        const error = await failureOf(
          command('CREATE TABLE unborn (a UInt8) ENGINE = Memory', { signal: AbortSignal.abort() }),
        );
        expect(error.failure).toBe('cancelled');
        expect(await text('EXISTS TABLE unborn')).toBe('0\n');
      });
    });

    describe('inserts', () => {
      const TABLE = 'ENGINE = MergeTree ORDER BY () SETTINGS non_replicated_deduplication_window = 100';

      test('take odd names, and fill in defaults', async () => {
        await command(
          `CREATE TABLE \`odd table\` (\`a b.c\` String, d UInt8 DEFAULT 7, e UInt8 DEFAULT d + 1, t DateTime) ${TABLE}`,
        );
        await insert(
          'odd table',
          ['a b.c', 'd', 't'],
          '["é;\\n\\n", null, "2024-01-01T02:00:00+02:00"]\n',
          'odd',
        );
        await insert('odd table', ['d'], '', 'none');
        expect(await readRows(engine, 'SELECT * FROM `odd table`')).toEqual([
          { 'a b.c': 'é;\n\n', d: 7, e: 8, t: '2024-01-01 00:00:00' },
        ]);
      });

      test('never run their rows as SQL', async () => {
        await command(`CREATE TABLE target (a UInt8) ${TABLE}`);
        expect(
          (await failureOf(insert('target', ['a'], '[1]\n\nDROP TABLE pipegate.target', 'sql'))).failure,
        ).toBe('failed');
        expect(await text('SELECT count() FROM target')).toBe('0\n');
      });

      test('store a retry once and equal rows twice, in views too', async () => {
        await command(`CREATE TABLE source (a UInt8) ${TABLE}`);
        await command(`CREATE TABLE counts (n UInt64) ${TABLE}`);
        await command('CREATE MATERIALIZED VIEW counter TO counts AS SELECT count() AS n FROM source');
        for (const token of ['one', 'one', 'two']) await insert('source', ['a'], '[1]\n[2]', token);
        await command('INSERT INTO source VALUES (3)');
        await command('INSERT INTO source VALUES (3)');
        expect(await text('SELECT (SELECT count() FROM source), (SELECT sum(n) FROM counts)')).toBe('6\t6\n');
      });

      test('fail with a failing view, and a retry fills only the gap', async () => {
        for (const table of ['origin', 'copy']) await command(`CREATE TABLE ${table} (a UInt8) ${TABLE}`);
        await command(
          'CREATE MATERIALIZED VIEW copier TO copy AS SELECT a + throwIf(a = 1) AS a FROM origin',
        );
        await failureOf(insert('origin', ['a'], '[1]', 'gap'));
        await command('ALTER TABLE copier MODIFY QUERY SELECT a FROM origin');
        await insert('origin', ['a'], '[1]', 'gap');
        expect(await text('SELECT (SELECT count() FROM origin), (SELECT count() FROM copy)')).toBe('1\t1\n');
      });

      test('are merged in the background', async () => {
        await command(`CREATE TABLE merged (a UInt8) ${TABLE}`);
        for (let part = 0; part < 20; part++) await insert('merged', ['a'], '[1]', `part ${part}`);
        const parts = async () =>
          Number(await text("SELECT count() FROM system.parts WHERE table = 'merged' AND active"));
        await expect.poll(parts, { timeout: 50_000 }).toBeLessThan(20);
      });
    });

    test('is unavailable once closed', async () => {
      await engine.close();
      expect(await engine.ping()).toBe(false);
      expect((await failure('SELECT 1')).failure).toBe('unavailable');
    });
  });
}
