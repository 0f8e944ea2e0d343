import { describe, expect, onTestFinished, test } from 'vitest';
import { ADMIN_TOKEN, startGateway } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { S3_SECRETS, startS3 } from '../support/s3.js';
import { cells, eventually, IN_A_BROWSER, launch, openTab } from './browser.js';

describe.skipIf(lacks('chromium'))('the connectors panel', IN_A_BROWSER, () => {
  test('shows a bucket that is away with its error, and then its recovery', async () => {
    const s3 = await startS3();
    onTestFinished(() => s3.stop());
    s3.isAway = true;
    const source = 'IMPORT_CONNECTION_NAME lake\nIMPORT_BUCKET_URI s3://lake/in/*\nIMPORT_SCHEDULE @auto\n';
    const files = { 'lake.connection': s3.connection, 'rows.datasource': `SCHEMA >\n    n UInt8\n${source}` };
    const gateway = await startGateway({ files, env: S3_SECRETS });
    onTestFinished(() => gateway.stop());
    const browser = await launch();
    onTestFinished(() => browser.close());

    const page = await openTab(browser, `${gateway.url}/console#token=${ADMIN_TOKEN}`);
    await page.getByRole('link', { name: 'Connectors' }).click();
    const row = async () => (await cells(page))[0];
    await eventually(row).toEqual([
      'rows',
      's3 source',
      'lake',
      'retrying',
      '',
      '',
      expect.stringMatching(/^20.{17}.+/),
    ]);
    s3.isAway = false;
    await eventually(async () => (await row()).slice(3, 5)).toEqual(['running', '0']);
  });
});
