import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { readCommands } from '../../src/cli/project-tests/shell-words.js';
import { readTbCommand } from '../../src/cli/project-tests/tb-command.js';
import { changeYamlList, readYaml } from '../../src/cli/project-tests/yaml-list.js';

describe('recording in YAML', () => {
  const record = (text, value) => changeYamlList(text, new Map([[0, { result: value }]]), '\n');

  test.each([
    [
      '- result: | # why\n    old\n\n  # next\n  name: a\n',
      '- result: | # why\n    new\n\n  # next\n  name: a\n',
    ],
    ["- result: '' # why\n- result: 007\n", '- result: | # why\n    new\n- result: 007\n'],
    ['- result:\n  name: a\n', '- result: |\n    new\n  name: a\n'],
    ['- result: # why\n  name: a\n', '- result: | # why\n    new\n  name: a\n'],
    ['- result: "old\n\n    rows"\n', '- result: |\n    new\n'],
    ['  -   name: a', '  -   name: a\n      result: |\n        new\n'],
    ['- name: |\n    a\n\n- name: b\n', '- name: |\n    a\n  result: |\n    new\n\n- name: b\n'],
    ['- {name: a}\n', '- {name: a, result: "new\\n"}\n'],
  ])('changes only the value in %j', (before, after) => {
    expect(record(before, 'new\n')).toBe(after);
  });

  test.each(['\r\n', '\r'])('keeps %j as the line end', (newline) => {
    const file = (value) => `# note\n- result: |\n    ${value}\n  name: a\n`.replaceAll('\n', newline);
    expect(changeYamlList(file('old'), new Map([[0, { result: 'new\n' }]]), newline)).toBe(file('new'));
  });

  test('any text reads back as it was recorded', () => {
    const piece = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.constantFrom('\n', ' ', '\t', '#', '\r', 'a', '---'),
    );
    fc.assert(
      fc.property(fc.array(piece), fc.constantFrom('', '\n'), (pieces, end) => {
        const value = pieces.join('') + end;
        expect(parse(record('- result: old\n\n- name: b\n', value))).toEqual([
          { result: value },
          { name: 'b' },
        ]);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  test('refuses to change a value that another case shares', () => {
    expect(() => record('- result: &same old\n- result: *same\n', 'new\n')).toThrow('anchors');
  });

  test('values stay as they were typed', () => {
    expect(readYaml("[007, 1.10, 2001-01-01, no, null, 'null']")).toEqual([
      '007',
      '1.10',
      '2001-01-01',
      'no',
      null,
      'null',
    ]);
  });
});

describe('reading a .test command', () => {
  test.each([
    [`a 'b $c' "d \\"e\\" \\$f \\d" g\\ h ''`, ['a', 'b $c', 'd "e" $f \\d', 'g h', '']],
    ['# note\r\na \\\r\n b#c # d', ['a', 'b#c']],
    [`a "x > 1;\n'$.y'"z`, ['a', "x > 1;\n'$.y'z"]],
  ])('unquotes %j', (script, words) => {
    expect(readCommands(script)).toEqual([words]);
  });

  test.each([
    ['tb sql "SELECT 1" | sort', '"|" needs a shell'],
    ['tb pipe data a --day $(date)', '"$(date" needs a shell'],
    ['tb pipe data a --day "$DAY"', '"$DAY" needs a shell'],
    ['tb sql "SELECT `a`"', '"`" needs a shell'],
    ['tb sql "SELECT 1', 'never closed'],
    ['tb sql a\ntb sql b', 'holds 2'],
    ['# nothing', 'holds 0'],
    ['tb datasource ls', 'not "tb datasource ls"'],
    ['tb pipe data', 'names no pipe'],
    ['tb pipe data a --shop', '--shop has no value'],
    ['tb pipe data a --note b c', '"c" belongs to no option'],
    ['tb pipe data a --format xml', '--format must be json or csv'],
    ['tb sql a --node b', '--node is not supported'],
  ])('refuses %j', (script, message) => {
    expect(() => readTbCommand(script)).toThrow(message);
  });
});
