import { createServer } from 'node:http';
import { beforeAll, describe, expect, it } from 'vitest';
import { checkProject } from '../../src/deploy/check/check.js';
import { engines } from '../support/engines.js';
import { datasource, lines, materialized, pipe, projectOf, workspace } from './datafiles.js';

describe.for(engines)('checking a project on the $name engine', ({ skip, start }) => {
  if (skip) return it.skip('needs the engine');
  let real = null;
  beforeAll(async () => {
    const { engine, stop } = await start();
    real = engine;
    return stop;
  });

  async function check(files, outsideTables = false) {
    const project = projectOf({
      'events.datasource': datasource('id UUID; at DateTime; total Int32'),
      ...files,
    });
    return lines(
      await checkProject(workspace(real).engine, project, {
        secrets: new Map([['key', 'k']]),
        outsideTables,
      }),
    );
  }

  it('reports every fault once, where it stands', async () => {
    expect(
      await check({
        'a.datasource': datasource('k Int32; v Strng'),
        'b.pipe': pipe('SELECT id,\ntotl FROM events', 'SELECT * FROM n0'),
        'c.pipe': pipe('SELECT * FROM b'),
        'd.pipe': pipe('SELECT * FROM a'),
        'e.pipe': materialized('events', 'SELECT nope(1) AS total FROM events_quarantine'),
        'f.pipe': pipe('%\nSELECT id FROM events WHERE total = {{Int32(n, required=True)}}\nORDER total'),
      }),
    ).toEqual([
      expect.stringMatching(/^a.datasource:3: error: cannot create "a": Unknown data type family: Strng/),
      'b.pipe:4: error: node "n0": Unknown expression identifier `totl`. Did you mean "total"?',
      expect.stringContaining('e.pipe:3: error: node "n0": Function with name `nope` does not exist'),
      expect.stringMatching(/^f.pipe:\d: error: node "n0": Syntax error/),
    ]);
  });

  it.for([
    'SELECT toTimeZone(at, {{String(zone)}}) FROM events',
    'SELECT 1 FROM events WHERE at > toDate({{String(day)}})',
    'SELECT 1 FROM events WHERE id = toUUID({{String(id)}})',
    'SELECT {{symbol(name)}} FROM events',
    'SELECT toStartOfInterval(at, INTERVAL {{Int32(hours)}} HOUR) FROM events',
    "SELECT {% if defined(a) %} id {% else %} {{error('a is needed')}} {% end %} FROM events",
  ])('only warns when placeholders break %j', async (sql) => {
    expect(await check({ 'a.pipe': pipe(`%\n${sql}`) })).toEqual([expect.stringContaining(': warning: ')]);
  });

  it('analyses what reads a Classic target or a secret', async () => {
    const files = {
      'a.pipe': `${materialized('totals', 'SELECT id, total FROM events')}ENGINE MergeTree\nENGINE_SORTING_KEY id\n`,
      'b.pipe': pipe("%\nSELECT {{tb_secret('key')}}, total, at FROM totals"),
    };
    expect(await check(files)).toEqual([expect.stringMatching(/^b.pipe:4: error: .*`at`/)]);
  });

  it('only warns about tables that the server may have', async () => {
    const files = { 'a.pipe': materialized('events', 'SELECT * FROM theirs') };
    expect(await check(files, true)).toEqual([expect.stringContaining('warning: unknown table "theirs"')]);
    expect(await check(files, false)).toEqual([expect.stringContaining('error: unknown table "theirs"')]);
  });

  it('only parses a node that would reach outside', async () => {
    let requests = 0;
    const server = createServer((_request, response) => response.end(String(++requests)));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    const remote = `url('http://127.0.0.1:${server.address().port}/', CSV)`;
    const problems = await check({
      'out.datasource': datasource('total Int32'),
      'a.pipe': pipe(`SELECT * FROM ${remote}`, 'SELECT * FROM n0'),
      'b.pipe': materialized('out', 'SELECT total FROM events JOIN a ON total = c1'),
      'c.pipe': pipe(`SELECT * FROM ${remote} GROUP c1`),
    }).finally(() => server.close());
    expect(problems).toEqual([expect.stringMatching(/^c.pipe:3: error: .*Syntax error/)]);
    expect(requests).toBe(0);
  });
});
