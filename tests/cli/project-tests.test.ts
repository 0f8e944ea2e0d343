import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { pipegate } from '../support/cli.js';
import { pipe, removeFolder, writeFolder } from '../support/gateway.js';

const PROJECT = {
  'sales.datasource':
    'SCHEMA >\n  shop UInt8,\n  day Date,\n  amount UInt32\nENGINE_SORTING_KEY shop\nENGINE_TTL day + INTERVAL 1 DAY\n',
  'fixtures/sales.csv': 'shop,day,amount\n1,2001-01-01,10\n1,2001-01-02,5\n2,2001-01-01,7\n',
  'of_shop.pipe': pipe('%\nSELECT amount FROM sales WHERE shop = {{ UInt8(shop, 1) }} ORDER BY day', ''),
  'total.pipe': pipe(
    "%\n{% if defined(fail) %}{{ error('asked to fail') }}{% end %}\nSELECT sum(amount) AS total, {{ String(note, '') }} AS note FROM of_shop",
  ),
};
const SETTINGS = { PIPEGATE_UNTYPED_PIPES: 'private', CLICKHOUSE_URL: 'http://127.0.0.1:1' };
const TOTAL = '  expected_result: |\n    {"total":15,"note":""}\n';

function project(files) {
  const dir = writeFolder({ ...PROJECT, ...files });
  onTestFinished(() => removeFolder(dir));
  return dir;
}

async function run(dir, ...args) {
  const result = await pipegate(['test', dir, ...args], { env: SETTINGS });
  return { ...result, last: result.stdout.trimEnd().split('\n').at(-1) };
}

test('passes every kind of test on expired fixtures, touching neither a server nor the folder', async () => {
  const forward = `- name: default\n${TOTAL}
- name: a whole address
  parameters: /v0/pipes/total.json?shop=2&note=a #b?
  expected_result: |
    {"total":7,"note":"a"}
- name: raw characters
  parameters: "note=a #b?é"
  expected_result: |
    {"total":15,"note":"a #b?é"}
- name: refused
  parameters: fail=1
  expected_http_status: 400
  expected_result: asked to fail
`;
  const dir = project({
    'tests/total.yaml': Buffer.from(`\uFEFF${forward.replaceAll('\n', '\r\n')}`, 'utf16le'),
    'tests/helpers/of_shop.yml': `- {name: rows, parameters: shop=2, expected_result: "{\\"amount\\":7}\\n"}
- {name: tab-separated, expected_result: "10\\n5\\n"}
- {name: none, parameters: {shop: 9}, expected_result: ''}`,
    'tests/quality.yaml':
      '- only shop 2:\n    max_time: null\n    sql: SELECT * FROM total WHERE total != 7;\n    pipe: {name: total, params: {shop: 2}}\n',
    'tests/csv.test': '#!/bin/sh\ntb pipe data total --shop 2 \\\n  --note "a b" --format CSV\n',
    'tests/csv.test.result': '"total","note"\r\n7,"a b"\r\n\r\n',
    'tests/json.test': 'tb pipe data total --query "SELECT total FROM _"',
    'tests/json.test.result': '{"data": [{"total": 15}], "statistics": {"elapsed": 1}}',
    'tests/table.test': 'tb sql "SELECT amount FROM sales ORDER BY amount" --rows_limit 2',
    'tests/table.test.result': '----------\n| amount |\n----------\n|      5 |\n|      7 |\n----------\n',
  });
  const before = readdirSync(dir, { recursive: true });
  const { code, stdout, stderr } = await run(dir);
  expect({ code, stdout, stderr }).toEqual({
    code: 0,
    stdout: expect.stringMatching(/\n11 passed, 0 failed\n$/),
    stderr: '',
  });
  expect(readdirSync(dir, { recursive: true })).toEqual(before);
});

test('says why each case failed, and why fixture rows were quarantined', async () => {
  const dir = project({
    'fixtures/sales.csv': `${PROJECT['fixtures/sales.csv']}300,2001-01-01,1\n`,
    'tests/total.yaml': `- name: other rows\n  parameters: shop=2\n${TOTAL}
- {name: no line break, expected_result: '{"total":15,"note":""}'}
- {name: should refuse, expected_http_status: 400}
- {name: should answer, parameters: fail=1, expected_result: asked to fail}
- {name: other refusal, parameters: fail=1, expected_http_status: 400, expected_result: no}
- {name: asserts nothing}
- {name: misspelt, expected_http_status: 200, expected_reslut: ''}
`,
    'tests/of_shop.yaml': '- name: [',
    'tests/gone.yaml': '- name: stale',
    'tests/quality.yaml':
      '- small:\n    max_time: 5\n    sql: SELECT amount FROM sales WHERE amount < 6\n- broken:\n    sql: SELECT nope FROM sales\n',
    'tests/shell.test': 'tb sql "SELECT 1" > written',
    'tests/unrecorded.test': 'tb sql "SELECT 1"',
  });
  const { code, stdout, stderr, last } = await run(dir);
  expect([code, last]).toEqual([1, '0 passed, 12 failed']);
  for (const text of [
    '- {"total":15,"note":""}\n    + {"total":7,"note":""}',
    '(no final line break)',
    'Expected status 400, got 200',
    'Expected status 200, got 400: asked to fail',
    '- no\n    + asked to fail',
    'It has no expected_result',
    'expected_reslut',
    'not valid YAML',
    'and returned:\n    {"amount":5}',
    'The query failed with status 400',
    '">" needs a shell',
    'tests/unrecorded.test.result is missing',
  ])
    expect(stdout).toContain(text);
  expect(stderr).toMatch(/sales.csv: warning: 1 of 4 rows were quarantined\n +shop: .*300/);
  expect(stderr).toContain('tests/gone.yaml: warning: skipped: there is no pipe "gone"');
  expect(stderr).toContain('max_time is not checked');
});

test('--update records the chosen cases in the encoding of their file, but no unexpected error', async () => {
  const encode = (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le').swap16();
  const rest = `\n# kept\n- name: new but broken\n  parameters: fail=1\n${TOTAL}- name: other\n  expected_result: stale\n`;
  const dir = project({
    'tests/total.yaml': encode(`- name: new rows # why\n${rest}- name: new refusal\n  parameters: fail=1\n`),
    'tests/new.test': 'tb sql "SELECT 1 AS one" --format csv',
  });
  expect(await run(dir, '--update', '--filter', 'NEW')).toMatchObject({
    code: 1,
    last: '3 passed, 1 failed',
  });
  expect(readFileSync(join(dir, 'tests/total.yaml'))).toEqual(
    encode(
      `- name: new rows # why\n${TOTAL}${rest}- name: new refusal\n  parameters: fail=1\n  expected_http_status: 400\n  expected_result: "asked to fail"\n`,
    ),
  );
  expect(readFileSync(join(dir, 'tests/new.test.result'), 'utf8')).toBe('"one"\n1\n');
  expect(await run(dir, 'new rows', 'new refusal', 'tests/new.test')).toMatchObject({
    code: 0,
    last: '3 passed, 0 failed',
  });
});

test.each([
  [{}, [], 'has no tests'],
  [{ 'tests/total.yaml': '# none yet\n' }, [], 'has no tests'],
  [{ 'tests/total.yaml': '- name: a' }, ['--filter', 'zz'], 'No test matches "zz"'],
  [{ 'tests/total.yaml': '- name: a' }, ['total', 'totl'], 'No test file or case is named "totl"'],
])('running nothing is no success: %j %j', async (files, args, message) => {
  expect(await run(project(files), ...args)).toMatchObject({
    code: 1,
    last: '0 passed, 0 failed',
    stderr: expect.stringContaining(message),
  });
});

test('no rows pass for an empty refusal, as on Tinybird, but with a warning', async () => {
  const dir = project({
    'tests/of_shop.yaml': `- {name: no rows, parameters: shop=9, expected_http_status: 400, expected_result: ''}
- {name: rows, expected_http_status: 400, expected_result: ''}`,
  });
  const { stdout, last } = await run(dir);
  expect(stdout).toContain('warning: no rows\n    It expects status 400 and got 200');
  expect([stdout.includes('failed: rows'), last]).toEqual([true, '1 passed, 1 failed']);
});

test('a left join keeps the order of a sorted node', async () => {
  const days = Array.from({ length: 9 }, (_, day) => `    {"day":${day}}\n`).join('');
  const dir = project({
    'days.pipe': pipe(
      `SELECT a.day AS day FROM (SELECT arrayJoin(range(9)) AS day ORDER BY day) a
       LEFT JOIN (SELECT toUInt8(arrayJoin([amount, shop])) AS day FROM sales GROUP BY day) b ON a.day = b.day`,
    ),
    'tests/days.yaml': `- name: in order\n  expected_result: |\n${days}`,
  });
  expect((await run(dir)).stdout).toBe('ok   tests/days.yaml (1 of 1)\n1 passed, 0 failed\n');
});

test('the example that init writes passes its own tests', async () => {
  const dir = writeFolder();
  onTestFinished(() => removeFolder(dir));
  await pipegate(['init', dir]);
  expect(readdirSync(join(dir, 'tests')).filter((name) => !name.endsWith('.yaml'))).toEqual([]);
  expect(await run(dir)).toMatchObject({ code: 0, last: '8 passed, 0 failed' });
});
