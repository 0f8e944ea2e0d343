import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readSettings, VARIABLE_NAMES } from '../../src/app/settings.js';
import { ADMIN_TOKEN, removeFolder, writeFolder } from '../support/gateway.js';

test('every fault is named at once, and no value is repeated', () => {
  const read = () =>
    readSettings('.', {
      PIPEGATE_PORT: '99999',
      PIPEGATE_ADMIN_TOKEN: 'hunter2',
      CLICKHOUSE_URL: 'tcp://u:hunter2@h',
    });
  expect(read).toThrow(/PIPEGATE_PORT must.*\nPIPEGATE_ADMIN_TOKEN must have 32.*\nCLICKHOUSE_URL must/);
  expect(read).not.toThrow(/hunter2/);
});

test('secrets come from files, sizes take units, and an empty variable is unset', () => {
  const dir = writeFolder({ token: `${ADMIN_TOKEN}\r\n`, key: 'k\n' });
  onTestFinished(() => removeFolder(dir));
  const settings = readSettings('.', {
    PIPEGATE_ADMIN_TOKEN_FILE: join(dir, 'token'),
    PIPEGATE_SECRET_KEY_FILE: join(dir, 'key'),
    PIPEGATE_MAX_BODY_SIZE: '2 MB',
    CLICKHOUSE_URL: '',
  });
  expect(settings).toMatchObject({
    PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN,
    PIPEGATE_MAX_BODY_SIZE: 2_097_152,
    PIPEGATE_PORT: 7181,
  });
  expect([settings.secrets, settings.CLICKHOUSE_URL]).toEqual([new Map([['KEY', 'k']]), undefined]);
});

test('a misspelt variable gets a warning', () => {
  expect(readSettings('.', { PIPEGATE_STRICT_FIXED_PARAM: '1' }).warnings).toEqual([
    expect.stringContaining('Did you mean "PIPEGATE_STRICT_FIXED_PARAMS"?'),
  ]);
});

test('every variable is in the docs', () => {
  const docs = readFileSync('docs/configuration.md', 'utf8');
  expect(VARIABLE_NAMES.filter((name) => !docs.includes(`\`${name}\``))).toEqual([]);
});
