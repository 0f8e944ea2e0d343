import { describe, expect, it } from 'vitest';
import { findDatasource, findPipe } from '../../src/project/find.js';
import { ProjectError } from '../../src/project/problem.js';
import { build, buildPipe, NODE, TABLE } from './samples.js';

const withTable = (text) => build({ 'p.pipe': text, 'd.datasource': `VERSION 2\n${TABLE}` });

describe('pipes', () => {
  it('takes the typed node as the output, or else the last', () => {
    const second = 'NODE m\nSQL >\n  SELECT 2';
    expect(buildPipe(`${NODE}TYPE ENDPOINT\nCACHE 60\n${second}`).pipe).toMatchObject({
      output: { name: 'n' },
      role: { type: 'endpoint', cacheSeconds: 60 },
    });
    expect(buildPipe(`${NODE}TYPE standard\n${second}`).pipe.output.name).toBe('m');
  });

  it.each([
    ['', undefined, 'endpoint'],
    ['TYPE endpoint', undefined, 'default'],
    ['TYPE endpoint', 'publish', 'endpoint'],
    ['', 'private', 'default'],
  ])('beside %j and under the setting %s, makes an untyped pipe %s', (other, untypedPipes, type) => {
    expect(build({ 'p.pipe': NODE, 'q.pipe': NODE + other }, { untypedPipes }).pipe.role.type).toBe(type);
  });

  it.each([
    [
      'TYPE materialized\nDATASOURCE d__v2\nDEPLOYMENT_METHOD alter',
      { type: 'materialized', target: 'd', alterInPlace: true },
    ],
    [
      'TYPE materialized\nDATASOURCE d\nENGINE Null',
      { type: 'materialized', target: 'd', alterInPlace: false },
    ],
    [
      'TYPE copy\nTARGET_DATASOURCE d\nCOPY_SCHEDULE @on-demand',
      { type: 'copy', target: 'd', mode: 'append' },
    ],
    [
      'TYPE copy\nTARGET_DATASOURCE d\nMODE REPLACE\nCOPY_SCHEDULE */5 * * * *',
      { type: 'copy', target: 'd', mode: 'replace', schedule: '*/5 * * * *' },
    ],
    ['TYPE sink\nEXPORT_FORMAT "csv"', { type: 'sink', settings: new Map([['EXPORT_FORMAT', 'csv']]) }],
    ['TYPE stream', { type: 'stream' }],
  ])('reads %j', (lines, role) => {
    const { pipe, problems } = withTable(NODE + lines);
    expect(pipe.role).toEqual(role);
    expect(problems.filter((problem) => !problem.includes('warning:'))).toEqual([]);
  });

  it('lets ENGINE lines define a target, for every pipe that writes to it', () => {
    const view = `${NODE}TYPE materialized\nDATASOURCE totals\n`;
    const { pipe, problems } = build({
      'p.pipe': view,
      'q.pipe': `${view}ENGINE SummingMergeTree\nENGINE_COLUMNS x`,
    });
    expect(problems).toEqual([]);
    expect(pipe.role.derivedTarget).toMatchObject({ name: 'SummingMergeTree', arguments: ['(`x`)'] });
  });

  it.each([
    ['', '1: a pipe needs at least one NODE'],
    ['NODE n\nSQL >\n', '2: node "n" needs a query in a "SQL >" block'],
    [NODE + NODE, '4: node "n" is already defined at p.pipe:1'],
    [`${NODE}TYPE endpont`, '4: unknown TYPE "endpont". Did you mean "endpoint"?'],
    [
      `${NODE}TYPE endpoint\nNODE m\nSQL SELECT 2\nTYPE endpoint`,
      '7: only one node of a pipe may have a TYPE, and "n" has one',
    ],
    [`${NODE}TYPE materialized`, '4: this node needs DATASOURCE, the datasource that it writes to'],
    [`${NODE}TYPE materialized\nDATASOURCE dd`, '5: unknown datasource "dd". Did you mean "d"?'],
    [`${NODE}TYPE materialized\nDATASOURCE p`, '5: DATASOURCE must name a datasource, but "p" is a pipe'],
    [
      `${NODE}TYPE materialized\nDATASOURCE d_quarantine`,
      '5: DATASOURCE cannot name the quarantine table "d_quarantine"',
    ],
    [
      `${NODE}TYPE copy\nTARGET_DATASOURCE d\nCOPY_SCHEDULE * *`,
      '6: COPY_SCHEDULE takes five cron fields or @on-demand, not "* *"',
    ],
    [
      `${NODE}TYPE copy\nTARGET_DATASOURCE d\nCOPY_SCHEDULE 61 * * * *`,
      '6: COPY_SCHEDULE takes five cron fields or @on-demand, not "61 * * * *"',
    ],
    [`${NODE}DATASOURCE d`, '4: warning: DATASOURCE has no effect on a node without TYPE materialized'],
    ['NODE d\nSQL >\n  SELECT * FROM d', '1: warning: node "d" has the same name as d.datasource'],
  ])('reports %j', (text, message) => {
    expect(withTable(text).problems).toContain(`p.pipe:${message}`);
  });
});

describe('names', () => {
  it('finds a resource by name, id and version, with the exact name first', () => {
    const { project, pipe } = build({
      'any/p.old.pipe': `VERSION 3\n${NODE}`,
      'd.datasource': `VERSION 0\n${TABLE}`,
      'd__v0.datasource': TABLE,
      'shared.d.datasource': TABLE,
    });
    expect(pipe.id).toMatch(/^t_[\da-f]{32}$/);
    expect([findPipe(project, 'p__v3'), findPipe(project, pipe.id)]).toEqual([pipe, pipe]);
    expect(findDatasource(project, 'd__v0').name).toBe('d__v0');
    expect(project.datasources.has('shared.d')).toBe(true);
  });

  it('refuses a name that is taken or malformed', () => {
    const files = {
      'a/d.datasource': TABLE,
      'b/d.pipe': NODE,
      'd_quarantine.pipe': NODE,
      'my-pipe.pipe': NODE,
    };
    expect(build(files).problems).toEqual([
      'b/d.pipe:1: the name "d" is taken by a/d.datasource',
      'd_quarantine.pipe:1: the name "d_quarantine" is taken by the quarantine table of "d"',
      expect.stringContaining('my-pipe.pipe:1: "my-pipe" cannot name a pipe.'),
    ]);
  });
});

describe('includes', () => {
  it('fills in variables, which are passed on only by name', () => {
    const { pipe, problems } = build(
      {
        'pipes/p.pipe': 'INCLUDE "../parts/$ENV.incl" "A=two words" "B=x=y"',
        'parts/live.incl': 'INCLUDE "inner.sql" "A=$A"',
        'parts/inner.sql': "\nNODE n\nSQL >\n  SELECT '$A', '$B', '$ENV', '$$A'",
      },
      { variables: new Map([['ENV', 'live']]) },
    );
    expect(problems).toEqual([]);
    expect(pipe.output).toMatchObject({
      sql: "SELECT 'two words', '$B', 'live', '$A'",
      location: { file: 'parts/inner.sql', line: 4 },
    });
  });

  it('looks beside the top-level file before the including file', () => {
    const files = {
      'p.pipe': 'INCLUDE a/one.incl',
      'a/one.incl': 'INCLUDE two.incl',
      'two.incl': NODE,
      'a/two.incl': '',
    };
    expect(build(files).pipe.output.location.file).toBe('two.incl');
  });

  it('reports a fault of an include once, at its own line', () => {
    const files = { 'p.pipe': 'INCLUDE a.incl', 'q.pipe': 'INCLUDE a.incl', 'a.incl': `${NODE}VERSION x` };
    expect(build(files).problems).toEqual(['a.incl:4: VERSION must be a whole number, not "x"']);
  });

  it('takes an included pipe file under includes/ as a fragment', () => {
    const { project } = build({ 'p.pipe': 'INCLUDE includes/base.pipe', 'includes/base.pipe': NODE });
    expect([...project.pipes.keys()]).toEqual(['p']);
  });

  it.each([
    [
      'INCLUDE lop.incl',
      'p.pipe:4: the included file "lop.incl" is not in the project. Did you mean "loop.incl"?',
    ],
    ['INCLUDE $ENV.incl', 'PIPEGATE_VAR_ENV'],
    ['INCLUDE ../out.incl', 'p.pipe:4: INCLUDE needs a relative path that stays inside the project'],
    ['INCLUDE /out.incl', 'stays inside the project'],
    ['INCLUDE loop.incl', 'loop.incl:1: includes form a cycle: p.pipe -> loop.incl -> loop.incl'],
    ['INCLUDE empty.incl A', '"NAME=value"'],
  ])('refuses %s', (line, message) => {
    const { problems } = build({ 'p.pipe': NODE + line, 'loop.incl': 'INCLUDE loop.incl', 'empty.incl': '' });
    expect(problems).toEqual([expect.stringContaining(message)]);
  });

  it('stops includes that double at each level', () => {
    const levels = Array.from({ length: 60 }, (_, at) => [
      `${at}.incl`,
      `INCLUDE ${at + 1}.incl\n`.repeat(2),
    ]);
    const { problems } = build({
      ...Object.fromEntries(levels),
      '60.incl': '',
      'p.pipe': `${NODE}INCLUDE 0.incl`,
    });
    expect(problems).toEqual([expect.stringContaining('more than 500 includes')]);
  });
});

describe('unsupported settings', () => {
  it('loads with warnings only', () => {
    const { project, problems } = build({
      'd.connection':
        'TYPE Kafka\nKAFKA_SSL_CA_PEM >\n  one\n  two\nKAFKA_KEY {{ tb_secret("K", "") }}\nKAFKA_SECRT x',
      'd.datasource': `${TABLE}SHARED_WITH >\n  other`,
      'p.pipe': `${NODE}TYPE sink`,
      't.token': 'SCOPE PIPES:READ\nRESOURCE p',
    });
    expect(problems.map((problem) => problem.split(': warning:')[0])).toEqual([
      'd.connection:6',
      'd.datasource:5',
      't.token:1',
    ]);
    const { type, settings } = project.connections.get('d');
    expect([type, ...settings.values()]).toEqual(['kafka', 'one\ntwo', '{{ tb_secret("K", "") }}', 'x']);
  });
});

it('lists the errors of a project in one 400', () => {
  const problems = [
    { file: 'a.pipe', line: 1, severity: 'warning', message: 'one' },
    { file: 'a.pipe', line: 2, severity: 'error', message: 'two' },
  ];
  expect(new ProjectError(problems)).toMatchObject({ status: 400, message: 'a.pipe:2: two', problems });
});
