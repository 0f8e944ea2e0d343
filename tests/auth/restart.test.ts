import { expect, it, onTestFinished } from 'vitest';
import { Gateway } from '../../src/app/gateway.js';
import { readSettings } from '../../src/app/settings.js';
import { createLog } from '../../src/observe/log.js';
import { ADMIN_TOKEN, removeFolder, startGateway, writeFolder } from '../support/gateway.js';
import { files, swapProject, tokensOf } from './workspace.js';

it('takes no static token after a restart until it has read the state', async () => {
  const dataDir = writeFolder();
  onTestFinished(() => removeFolder(dataDir));
  const env = { PIPEGATE_DATA_DIR: dataDir, PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN };
  const served = { 'pipes/one.pipe': files['pipes/one.pipe'] };
  const first = await startGateway({ files: served, env });
  const old = await tokensOf(first).value('stats page');
  await tokensOf(first).refresh('stats page');
  await tokensOf(first).create('made');
  const tokens = await tokensOf(first).list();
  await first.stop();

  const gateway = await Gateway.open(readSettings(dataDir, env), { log: createLog('silent') });
  onTestFinished(() => gateway.close());
  const check = (token) => gateway.services.authenticator.authenticate(token);
  await expect(check(old)).rejects.toMatchObject({ status: 503 });
  await swapProject({ gateway }, served);
  await expect(check(old)).rejects.toMatchObject({ status: 403 });
  const grants = await Promise.all(tokens.map(({ token }) => check(token)));
  expect(grants.map(({ name }) => name)).toEqual(['workspace admin token', 'stats page', 'made']);
});
