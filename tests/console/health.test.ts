import { describe, expect, onTestFinished, test } from 'vitest';
import { ADMIN_TOKEN, removeFolder, startGateway, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { eventually, IN_A_BROWSER, launch, openTab } from './browser.js';

describe.skipIf(lacks('chromium') || lacks('cc'))('the health banner', IN_A_BROWSER, () => {
  test('shows an outage and the spool, and goes when the events are stored', async () => {
    const spool = writeFolder();
    onTestFinished(() => removeFolder(spool));
    const files = { 'rows.datasource': 'SCHEMA >\n    n UInt8\n' };
    const gateway = await startGateway({ files, engine: 'server', env: { PIPEGATE_SPOOL_DIR: spool } });
    onTestFinished(() => gateway.stop());
    const browser = await launch();
    onTestFinished(() => browser.close());
    const page = await openTab(browser, `${gateway.url}/console#token=${ADMIN_TOKEN}`);
    await page.getByRole('link', { name: 'Datasources' }).waitFor();
    const banner = page.getByLabel('Health');
    expect(await banner.isVisible()).toBe(false);

    await gateway.server.halt();
    await gateway.call('/v0/events?name=rows', { method: 'POST', body: '{"n":1}' });
    await eventually(() => banner.innerText()).toMatch(/ClickHouse does not answer.*The spool holds \d+ B/s);
    await gateway.server.resume();
    await eventually(() => banner.isVisible()).toBe(false);
  });
});
