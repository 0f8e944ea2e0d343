import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { MAIN, pipegate, start, startServing } from '../support/cli.js';
import { ADMIN_TOKEN, removeFolder, writeFolder } from '../support/gateway.js';
import { files, until } from './ledger.js';

const ROWS = 300_000;

test('the same import after a kill stores just the rest, and after a success stores the file again', async () => {
  const text = `request,line\n${Array.from({ length: ROWS }, (_, n) => `request-${n},1\n`).join('')}`;
  const folder = writeFolder({ ...files, '.rows.csv': text });
  let gateway = await startServing(['serve', folder]);
  onTestFinished(() => gateway.stop('SIGKILL').then(() => removeFolder(folder)));
  const options = () => ({ env: { PIPEGATE_URL: gateway.url, PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN } });
  const count = async (table) =>
    Number((await gateway.call(`/v0/sql?q=SELECT count() FROM ${table} FORMAT TSV`)).text);

  const killed = start(process.execPath, [MAIN, 'import', 'entries', '-', '--format', 'csv'], options());
  killed.child.stdin.on('error', () => {}).write(text.slice(0, text.length * 0.7));
  await until(async () => (await count('entries')) > 0);
  await gateway.stop('SIGKILL');
  killed.child.stdin.end();
  expect([await killed.ended, killed.stderr]).toEqual([
    1,
    expect.stringContaining('it stores just the rest'),
  ]);

  gateway = await startServing(['serve', folder]);
  expect(await count('entries')).toBeLessThan(ROWS);
  for (const times of [1, 2]) {
    const { stdout } = await pipegate(['import', 'entries', join(folder, '.rows.csv')], options());
    expect(stdout).toContain('300,000 rows stored');
    expect([await count('entries'), await count('copies')]).toEqual([times * ROWS, times * ROWS]);
  }
}, 120_000);

test('an import that a fault in the file stopped goes on from there once the file is mended', async () => {
  const text = `request,line\n${Array.from({ length: ROWS }, (_, n) => `request-${n},1\n`).join('')}`;
  const packed = gzipSync(text);
  const folder = writeFolder({ ...files, '.rows.csv.gz': packed.subarray(0, packed.length * 0.8) });
  const gateway = await startServing(['serve', folder]);
  onTestFinished(() => gateway.stop('SIGKILL').then(() => removeFolder(folder)));
  const env = { PIPEGATE_URL: gateway.url, PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN };
  const importFile = () => pipegate(['import', 'entries', join(folder, '.rows.csv.gz')], { env });

  expect(await importFile()).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('The import stopped after'),
  });
  writeFolder({ '.rows.csv.gz': packed }, folder);
  expect((await importFile()).stdout).toMatch(/An earlier run had stored.*\n300,000 rows stored/);
  const { text: counts } = await gateway.call(
    '/v0/sql?q=SELECT count(), uniqExact(request) FROM copies FORMAT CSV',
  );
  expect(counts).toBe(`${ROWS},${ROWS}\n`);
}, 120_000);
