import { describe, expect, it } from 'vitest';
import { checkReferences } from '../../src/deploy/check/references.js';
import { datasource, lines, pipe, projectOf } from './datafiles.js';

function check(files, exists = () => false) {
  const project = projectOf({ 'events.datasource': datasource('k Int32'), ...files });
  return lines(
    checkReferences(project, { database: 'main', secrets: new Map([['salt', 'x']]), tableExists: exists }),
  );
}

describe('checking references', () => {
  it('names an unknown table at its line, with the nearest known one', () => {
    const files = { 'pipes/top.pipe': pipe('SELECT k\nFROM evnts') };
    expect(check(files)).toEqual(['pipes/top.pipe:4: error: unknown table "evnts". Did you mean "events"?']);
    expect(check(files, () => undefined)).toEqual([
      expect.stringContaining('warning: unknown table "evnts"'),
    ]);
    expect(check(files, (database, table) => `${database}.${table}` === 'main.evnts')).toEqual([]);
  });

  it.for([
    'SELECT * FROM events_quarantine WHERE k IN some_array',
    '%\nSELECT * FROM {{table(name)}} {% if defined(a) %} JOIN events_{{symbol(a)}} USING k {% end %}',
    '%\n{% if not defined(a) %} {% else %} WITH c AS (SELECT 1) {% end %} SELECT 1 {% if defined(a) %} FROM c {% end %}',
  ])('accepts %j', (sql) => {
    expect(check({ 'a.pipe': pipe(sql) })).toEqual([]);
  });

  it.for([
    '%\nSELECT k FROM {% if defined(a) %} nowhere {% else %} events {% end %}',
    '%\nSELECT k FROM <% if not defined(a) %> events <% elif defined(b) %> events <% else %> nowhere <% end %>',
  ])('sees the branch that placeholders do not take in %j', (sql) => {
    expect(check({ 'a.pipe': pipe(sql) })).toEqual([
      'a.pipe:4: warning: unknown table "nowhere" in a template branch.',
    ]);
  });

  it.for([
    'SELECT 1 FROM tinybird.kafka_ops_log',
    'SELECT 1 FROM other.events',
    '%\nSELECT {{column(c)}} FROM events',
  ])('only warns about %j', (sql) => {
    expect(check({ 'a.pipe': pipe(sql) })).toEqual([expect.stringContaining('a.pipe:3: warning')]);
  });

  it('names an unknown secret, unless it has a default', () => {
    const sql = "%\nSELECT {{tb_secret('salt')}}, {{tb_secret('other', 'x')}},\n{{tb_secret('slat')}}";
    expect(check({ 'a.pipe': pipe(sql) })).toEqual([
      'a.pipe:5: error: unknown secret "slat". Did you mean "salt"?',
    ]);
  });

  it('only warns of a fault that no endpoint or view can meet, unless every pipe is checked', () => {
    const copy =
      "NODE n\nSQL >\n  %\n  SELECT {{tb_secret('key')}} FROM gone\nTYPE copy\nTARGET_DATASOURCE events";
    const severities = (files, everyPipe) =>
      checkReferences(projectOf({ 'events.datasource': datasource('k Int32'), 'c.pipe': copy, ...files }), {
        database: 'main',
        secrets: new Map(),
        tableExists: () => false,
        everyPipe,
      }).map(({ severity }) => severity);
    expect(severities({}, false)).toEqual(['warning', 'warning']);
    expect(severities({}, true)).toEqual(['error', 'error']);
    expect(severities({ 'a.pipe': pipe('SELECT * FROM c') }, false)).toEqual(['error', 'error']);
  });

  it('keeps a secret out of a table definition', () => {
    const table = (name) => datasource('at Date', `ENGINE_TTL {{ tb_secret("${name}", "at + 1") }}`);
    expect(check({ 'a.datasource': table('unset') })).toEqual([]);
    expect(check({ 'a.datasource': table('salt') })).toEqual([
      expect.stringContaining('a.datasource:4: error: ClickHouse would store the secret "salt"'),
    ]);
  });

  it('gives the path of a cycle, in a branch too', () => {
    const a = pipe('SELECT * FROM b', 'SELECT * FROM n0');
    expect(check({ 'a.pipe': a, 'b.pipe': pipe('SELECT * FROM a') })).toEqual([
      'a.pipe:6: error: nodes read each other in a cycle: a.n0 -> b.n0 -> a.n1 -> a.n0',
    ]);
    expect(
      check({ 'a.pipe': a, 'b.pipe': pipe('%\nSELECT 1 {% if defined(x) %} FROM a {% end %}') }),
    ).toEqual([expect.stringMatching(/warning: .*a.n0 -> b.n0 -> a.n1 -> a.n0/)]);
  });
});
