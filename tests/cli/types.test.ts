import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { pipegate, run } from '../support/cli.js';
import { application, examplesIn } from '../support/docs.js';
import { reads, sign, startGateway } from '../support/gateway.js';
import { typedProject } from '../support/typed-project.js';

const tsconfig = JSON.stringify({
  compilerOptions: { strict: true, module: 'NodeNext', lib: ['ES2022', 'DOM'], types: [] },
  include: ['*.ts'],
});
const compile = (cwd) => run(process.execPath, [resolve('node_modules/typescript/bin/tsc')], { cwd });

const START = `import { createClient } from 'pipegate/client';
import type { Endpoints } from './endpoints.js';
const client = createClient<Endpoints>({ url: '', token: '' }), least = { region: 'a', word: 'b' };
`;
const RIGHT = `${START}
await client.query('search', { ...least, top: 3, since: new Date(), sides: ['buy'], id: 1n, loud: true });
const row = (await client.query('every_type')).data[0];
export const values: [number, number | null, [number, string], 'buy' | 'se"ll' | null, string, number[], number] =
  [row.wide, row.nan, row.pair, row.side, row.named['a b'], row.counts['1'], row['odd "name" */ \\n']];
export const other: unknown = (await client.query('chosen', { pick: 'b' })).data[0].b;
await createClient({ url: '', token: '' }).query('anything', { at: 1 });
`;
const MISTAKES = [
  "client.query('serch', least);",
  "client.query('search');",
  "client.query('search', { region: 'a' });",
  "client.query('search', { ...least, top: '3' });",
  "client.query('search', { ...least, tpo: 3 });",
  "client.query('search', { ...least, sides: ['hold'] });",
  "client.query('search', { ...least, tenant: 'other' });",
  "client.query('every_type', { top: 3 });",
  "(await client.query('search', least)).data[0].absent;",
  "(await client.query('shifting')).data[0].extra.toFixed();",
];

test('the types of a folder take right calls, and refuse each wrong one', async () => {
  const cwd = application({ ...typedProject, 'tsconfig.json': tsconfig, 'right.ts': RIGHT });
  const written = await pipegate(['types', '--fixed', 'tenant', '--out', 'endpoints.ts'], { cwd });
  expect(written).toMatchObject({ code: 0, stderr: expect.stringContaining('unknowable') });
  expect(await compile(cwd)).toMatchObject({ code: 0, stdout: '' });
  expect(readFileSync(join(cwd, 'endpoints.js'), 'utf8')).not.toContain('leaked');

  writeFileSync(join(cwd, 'wrong.ts'), START + MISTAKES.join('\n'));
  const { stdout } = await compile(cwd);
  const lines = new Set([...stdout.matchAll(/^wrong\.ts\((\d+)/gm)].map((match) => Number(match[1])));
  expect([...lines]).toEqual(MISTAKES.map((_, index) => index + 4));
});

test("the docs' example compiles against a running gateway's types, and runs", async () => {
  const running = await startGateway({ dir: '.' });
  onTestFinished(running.stop);
  const token = sign([reads('top_symbols', { tenant: 'acme' })]);
  const asked = ['types', '--url', running.url, '--token', token];
  const { stdout } = await pipegate(asked);
  expect(stdout).not.toMatch(/tenant|candlesticks/);
  const [example] = examplesIn('clients', 'ts');
  const cwd = application({ 'tsconfig.json': tsconfig, 'endpoints.ts': stdout, 'example.ts': example });
  expect(await compile(cwd)).toMatchObject({ code: 0, stdout: '' });
  const { topSymbols } = await import(join(cwd, 'example.js'));
  const { data } = (await running.call('/v0/pipes/top_symbols.json?limit=3', { token })).json;
  expect(await topSymbols(running.url, async () => token)).toEqual([0, 1, 2].map((at) => data[at].symbol));

  const misspelt = await pipegate([...asked, '--fixed', 'limt']);
  expect(misspelt).toMatchObject({ code: 1, stderr: expect.stringContaining('Did you mean "limit"?') });
});
