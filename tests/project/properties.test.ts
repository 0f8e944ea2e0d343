import fc from 'fast-check';
import { expect, it } from 'vitest';
import { buildProject } from '../../src/project/build/build.js';
import { KEYWORDS } from '../../src/project/parse/keywords.js';
import { literal } from '../../src/sql/quote.js';
import { buildDatasource, NODE, TABLE } from './samples.js';

const RUNS = { seed: 7, numRuns: 1500 };

const piece = fc.oneof(
  fc.constantFrom(
    ...Object.values(KEYWORDS)
      .flat()
      .map((keyword) => `\n${keyword} `),
  ),
  fc.constantFrom(...'>\n\r\t ,()[]{}"\'`#%$\\“.'),
  fc.constantFrom(
    '--',
    '/*',
    '{{',
    '}}',
    '{% if a %}',
    '{{ tb_secret("A") }}',
    '`json:$',
    '[:]',
    ' DEFAULT ',
    ' CODEC',
  ),
  fc.constantFrom(
    ' TYPE ',
    'INDEX ',
    'i.incl',
    'copy',
    'materialized',
    'Join',
    'Nullable(',
    'id',
    '``',
    '__proto__',
  ),
  fc.string({ unit: 'grapheme', maxLength: 4 }),
);
const generated = fc.array(piece, { maxLength: 40, size: 'max' }).map((pieces) => pieces.join(''));

const mangled = (text) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.nat(6), piece), { minLength: 1, maxLength: 4 })
    .map((edits) =>
      edits.reduce((result, [at, cut, added]) => result.slice(0, at) + added + result.slice(at + cut), text),
    );

/** Every problem must come from a rule, and point at a line that exists. */
function expectLocatedProblems(texts) {
  const files = new Map(Object.entries(texts));
  const lineCounts = new Map([...files].map(([file, text]) => [file, text.split(/\r\n?|\n/).length]));
  for (const { file, line, message } of buildProject(files).problems) {
    expect(message).not.toContain('could not be parsed');
    expect(line).toBeGreaterThanOrEqual(1);
    expect(line).toBeLessThanOrEqual(lineCounts.get(file));
  }
}

it('survives generated datafiles', () => {
  const files = {
    'p.pipe': generated,
    'd.datasource': generated,
    'c.connection': generated,
    'i.incl': generated,
  };
  fc.assert(fc.property(fc.record(files), expectLocatedProblems), RUNS);
});

it('survives mangled datafiles', () => {
  const files = {
    'p.pipe': mangled(
      'INCLUDE "i.incl" "A=1"\nNODE m\nSQL >\n  %\n  SELECT {{Int8(a, 1)}}\nTYPE materialized\nDATASOURCE d',
    ),
    'i.incl': mangled(NODE),
    'd.datasource': mangled(
      `${TABLE}  , a String \`json:$.a[:]\` DEFAULT 'x' CODEC(LZ4)\nENGINE SummingMergeTree\nENGINE_COLUMNS id, sign\nINDEXES >\n  i a TYPE set(1)`,
    ),
  };
  fc.assert(fc.property(fc.record(files), expectLocatedProblems), RUNS);
});

it.each([...'(`"\'{[ ,$a', '{{', 'a.', "' ", '{{ tb_secret("', 'a Int8,\n'])(
  'survives a long run of %j',
  (unit) => {
    const run = unit.repeat(5000);
    expectLocatedProblems({
      'd.datasource': `TAGS ${run}\nSCHEMA >\n  a DEFAULT ${run}`,
      'p.pipe': `${NODE}  ${run}`,
    });
  },
);

it('keeps any string default and comment exactly', () => {
  const property = fc.property(fc.string({ unit: 'binary' }), (text) => {
    const { datasource } = buildDatasource(
      `SCHEMA >\n  a String DEFAULT ${literal(text)} COMMENT ${literal(text)}`,
    );
    expect(datasource.columns).toMatchObject([{ default: { expression: literal(text) }, comment: text }]);
  });
  fc.assert(property, RUNS);
});
