import { describe, expect, it } from 'vitest';
import { build, buildDatasource, buildPipe, NODE, TABLE } from './samples.js';

describe('lines', () => {
  it.each([
    ['"id, at"', 'id, at'],
    ["'id, at'", 'id, at'],
    ['“id, at”', 'id, at'],
    ['id,   at', 'id, at'],
    ['"id", "at"', '"id", "at"'],
    ['id#note', 'id'],
    ['"id # at" # note', 'id # at'],
    ['"id" -- it\'s a note', 'id'],
    ['id -- at', 'id -- at'],
    ["o'clock", "o'clock"],
    ['""', undefined],
    ['>\n  id,\n  # note\n  at', 'id,\n\nat'],
    ['at\nENGINE_SORTING_KEY id', 'id'],
  ])('reads the value %j', (written, value) => {
    const { datasource, problems } = buildDatasource(`${TABLE}engine_sorting_key ${written}`);
    expect(problems).toEqual([]);
    expect(datasource.engine.sortingKey).toBe(value);
  });

  it('adds up tokens and tags, wherever they stand', () => {
    const { pipe } = buildPipe(
      `  TOKEN "my app" read\nTAGS "a, b"\n${NODE}TAGS "c", "a"\nTOKEN x READ\nSOURCE y`,
    );
    expect(pipe.tags).toEqual(['a', 'b', 'c']);
    expect(pipe.tokens).toEqual([
      { name: 'my app', scope: 'READ' },
      { name: 'x', scope: 'READ' },
    ]);
  });

  it('grants nothing for a scope that does not suit the file', () => {
    const { pipe, problems } = buildPipe(`TOKEN x APPEND\n${NODE}`);
    expect(pipe.tokens).toEqual([]);
    expect(problems).toEqual(['p.pipe:1: warning: the scope "APPEND" grants nothing on a pipe. Use READ.']);
  });

  it('reports every fault of a file', () => {
    const text = `DESCRIPTON >\n  text\nTAGS "a\nVERSION -1\nTOKEN my app READ\nTYPE endpoint\nSCHEMA >\n  a Int8\nNODE n\nSQL>\n  SELECT 1`;
    expect(buildPipe(text).problems).toEqual([
      'p.pipe:1: unknown instruction "DESCRIPTON". Did you mean "DESCRIPTION"?',
      'p.pipe:3: TAGS has a quote that never closes',
      'p.pipe:4: VERSION must be a whole number, not "-1"',
      'p.pipe:5: TOKEN in a pipe takes a name and then READ. Quote a name that has spaces.',
      'p.pipe:6: TYPE must come after the NODE that it belongs to',
      'p.pipe:7: SCHEMA belongs in a .datasource file, not in a .pipe file',
      'p.pipe:9: node "n" needs a query in a "SQL >" block',
      'p.pipe:10: unknown instruction "SQL>". Did you mean "SQL >"?',
    ]);
  });

  it.each([
    ['a byte-order mark', (text) => `\uFEFF${text}`],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['CR', (text) => text.replaceAll('\n', '\r')],
    ['tabs', (text) => text.replaceAll('  ', '\t').replaceAll(' >', '\t>')],
  ])('reads the same with %s', (_name, change) => {
    const plain = build({ 'p.pipe': `${NODE}  FROM d\n`, 'd.datasource': TABLE });
    const changed = build({ 'p.pipe': change(`${NODE}  FROM d\n`), 'd.datasource': change(TABLE) });
    expect([changed.pipe, changed.datasource, changed.problems]).toEqual([plain.pipe, plain.datasource, []]);
  });
});

describe('blocks', () => {
  it.each([
    ['SQL >\nSELECT 1\nFROM d\nSETTINGS a = 1', 'SELECT 1\nFROM d\nSETTINGS a = 1', 3],
    ['SQL >\n\n  # note\n  SELECT 1 # kept\n  # note\n    FROM d  \n\n', 'SELECT 1 # kept\n\n  FROM d', 5],
    ['SQL >\n  SELECT 1\n  TYPE endpoint', 'SELECT 1\nTYPE endpoint', 3],
    ['SQL >\n  SELECT 1\ntype endpoint', 'SELECT 1', 3],
    ['SQL > SELECT 1\n  FROM d', 'SELECT 1\nFROM d', 2],
    ["SQL SELECT 'a  #b'", "SELECT 'a  #b'", 2],
    ['SQL >\n  %\n  SELECT 1\n', '%\n  SELECT 1', 3],
    ['SQL >\n% SELECT 1', '% SELECT 1', 3],
    ['SQL >\nSELECT\nCASE\nWHEN 1\nTHEN 2\nEND', 'SELECT\nCASE\nWHEN 1\nTHEN 2\nEND', 3],
  ])('reads %j', (block, sql, line) => {
    const { pipe, problems } = buildPipe(`NODE n ignored\n${block}`);
    expect(problems).toEqual([]);
    expect(pipe.output).toMatchObject({ name: 'n', sql, location: { file: 'p.pipe', line } });
  });

  it('keeps headings, blank lines and quotes in descriptions', () => {
    const { pipe } = buildPipe(`DESCRIPTION >\n  # Title\n\n  It's $A\n${NODE}DESCRIPTION "quoted"`, {
      variables: new Map([['A', 'b']]),
    });
    expect([pipe.description, pipe.output.description]).toEqual(["# Title\n\nIt's $A", '"quoted"']);
  });

  it('warns of a misspelt instruction that joins a block', () => {
    expect(buildPipe(`${NODE}TYEP endpoint`).problems).toEqual([
      'p.pipe:4: warning: "TYEP" is not an instruction, so it is part of the block above. Did you mean "TYPE"?',
    ]);
  });

  it('warns of an unindented column that is read as an instruction', () => {
    expect(buildDatasource('SCHEMA >\nid Int8,\ndescription String').problems).toEqual([
      'd.datasource:3: warning: "description" is read as an instruction. Indent it if it belongs to the block above.',
    ]);
  });

  it('places a template fault on its line, past dropped comments', () => {
    const { problems } = buildPipe('NODE n\nSQL >\n\n  %\n  # note\n  SELECT\n  {{ String(a }}');
    expect(problems).toEqual([expect.stringMatching(/^p\.pipe:7: (?!warning)/)]);
  });

  it('parses a template, and warns of tags with no %', () => {
    const { pipe } = buildPipe('NODE n\nSQL >\n  %\n  SELECT {{String(a)}}');
    expect(pipe.output.template.parameters).toMatchObject([{ name: 'a' }]);
    expect(buildPipe(`${NODE}  + {{Int8(a)}}`).problems).toEqual([
      expect.stringMatching(/^p\.pipe:4: warning: .*"%"/),
    ]);
  });
});

describe('variables and secrets', () => {
  it('fills in only the variables that it was given', () => {
    const { pipe } = buildPipe(`NODE $A\nSQL >\n  SELECT '$A \${A}b $PATH $$A $.a'`, {
      variables: new Map([['A', 'x$&']]),
    });
    expect(pipe.output).toMatchObject({ name: 'x$&', sql: "SELECT 'x$& x$&b $PATH $A $.a'" });
  });

  it.each([
    ['{{ tb_secret("TTL") }}', 'at + 1'],
    ['"{{ tb_secret("TTL", "unused") }}"', 'at + 1'],
    ['{{tb_secret(\'OTHER\', "a  #b")}}', 'a  #b'],
    ["\"at + {{ tb_secret('OTHER', '7') }}\"", 'at + 7'],
  ])('resolves %s', (written, ttl) => {
    const { datasource } = buildDatasource(`${TABLE}ENGINE_TTL ${written}`, {
      secrets: new Map([['TTL', 'at + 1']]),
    });
    expect(datasource.engine.ttl).toBe(ttl);
  });

  it('names a secret that has no value', () => {
    expect(buildDatasource(`${TABLE}ENGINE_TTL {{ tb_secret("TTL") }}`).problems).toEqual([
      'd.datasource:5: the secret "TTL" has no value. Set PIPEGATE_SECRET_TTL, or give a default.',
    ]);
  });

  it('never repeats a secret in a problem', () => {
    const tag = '{{ tb_secret("S") }}';
    const files = {
      'd.datasource': `${TABLE}VERSION ${tag}\nENGINE ReplacingMergeTree\nENGINE_SORTING_KEY id\nENGINE_VER ${tag}`,
      'e.datasource': `${TABLE}ENGINE ${tag}`,
      'p.pipe': `${NODE}TYPE materialized\nDATASOURCE ${tag}`,
      'c.connection': 'KAFKA_SECRET "hunter2\nhunter2==',
    };
    const { problems } = build(files, { secrets: new Map([['S', 'hunter2']]) });
    expect(problems).toHaveLength(7);
    expect(problems.join()).not.toContain('hunter2');
  });
});
