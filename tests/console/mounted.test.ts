import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openGateway } from '../../src/index.js';
import { ADMIN_TOKEN, pipe, reads, removeFolder, request, sign, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { cells, eventually, field, IN_A_BROWSER, launch, openTab, press, visit } from './browser.js';

const MARKUP = '<img id=injected src=x onerror=alert(1)></script>&amp;';
const files = {
  'datasources/notes.datasource': `DESCRIPTION >\n    ${MARKUP}\n\nSCHEMA >\n    \`n\` UInt8 \`json:$.n\`\n`,
  'pipes/awkward.pipe': `DESCRIPTION >\n    ${MARKUP}\n\n${pipe(`%
SELECT {{ String(view, '${MARKUP}', description='${MARKUP}') }} AS \`${MARKUP}\`,
  {{ UInt64(__proto__, 18446744073709551615) }} AS __proto__, [toInt128('-170141183460469231731687303715884105727')] AS list,
  toDecimal128('0.12345678901234567890123', 23) AS decimal, NULL AS nothing`)}`,
  'pipes/many.pipe': pipe('SELECT number FROM numbers(450)'),
  'pipes/whose.pipe': pipe('%\nSELECT {{ String(tenant) }} AS tenant'),
};

async function serve(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${server.address().port}`, stop };
}

describe.skipIf(lacks('chromium'))('a gateway mounted under a prefix', IN_A_BROWSER, () => {
  let browser;
  let dir;
  let gateway;
  let host;
  let url;
  beforeAll(async () => {
    dir = writeFolder(files);
    const env = {
      PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN,
      PIPEGATE_DATA_DIR: join(dir, '.pipegate'),
      PIPEGATE_LOG_LEVEL: 'silent',
    };
    [browser, gateway] = await Promise.all([launch(), openGateway({ dir, prefix: '/a/b', env })]);
    host = await serve((incoming, outgoing) =>
      incoming.url.startsWith('/a/b/') ? gateway.listener(incoming, outgoing) : outgoing.writeHead(404).end(),
    );
    url = `${host.url}/a/b`;
  });
  afterAll(async () => {
    host?.stop();
    await Promise.all([browser?.close(), gateway?.close()]);
    removeFolder(dir);
  });

  async function expectText(page, scope) {
    await page.locator(scope).getByText(MARKUP).first().waitFor();
    expect(await page.locator('#injected').count()).toBe(0);
  }

  test('with no tenant column a tenant is a fixed parameter, and a download is safe in a spreadsheet', async () => {
    const page = await openTab(browser, `${url}/console/#token=${ADMIN_TOKEN}`);
    await press(page, 'View as tenant');
    await field(page, 'Fixed parameter').selectOption('tenant');
    await field(page, 'Fixed value').fill('=1+é');
    await press(page, 'View');
    await eventually(() => cells(page)).toEqual([['=1+é']]);
    const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Download CSV')]);
    expect([download.suggestedFilename(), readFileSync(await download.path(), 'utf8')]).toEqual([
      'whose.csv',
      `\ufeff"tenant"\n"'=1+é"\n`,
    ]);
  });

  test('numbers keep every digit, and markup in data, names and addresses stays text', async () => {
    const page = await openTab(browser, `${url}/console/#token=${ADMIN_TOKEN}`);
    const rest = ['[-170141183460469231731687303715884105727]', '0.12345678901234567890123', 'null'];
    await eventually(() => cells(page)).toEqual([[MARKUP, '18446744073709551615', ...rest]]);
    expect(page.url()).toBe(`${url}/console`);
    for (const scope of ['.heading', 'form', 'thead']) await expectText(page, scope);
    await visit(
      page,
      `#/endpoints/awkward?p.__proto__=9007199254740993&p.view=${encodeURIComponent('a\nb')}`,
    );
    await eventually(() => cells(page)).toEqual([['a\nb', '9007199254740993', ...rest]]);
    expect(await field(page, 'view').inputValue()).toBe('a\nb');
    await press(page, 'Chart', 'tab');
    await expectText(page, '.u-legend');
    await eventually(() => page.locator('.u-legend').textContent()).toContain('9007199254740993');
    await press(page, 'Code', 'tab');
    expect(await page.locator('pre').first().textContent()).toContain(`${url}/v0/pipes/awkward.json?`);
    await visit(page, `#/endpoints/awkward?p.__proto__=${encodeURIComponent(MARKUP)}`);
    await expectText(page, '[role=alert]');
    await visit(page, `#/endpoints/${encodeURIComponent(MARKUP)}`);
    await expectText(page, '.state');

    await request(`${url}/v0/events?name=notes`, { method: 'POST', body: JSON.stringify({ n: MARKUP }) });
    await visit(page, '#/datasources/notes');
    await expectText(page, '[aria-label=Quarantine]');
    const reason = expect.stringContaining("on column 'n' is not UInt8");
    expect(await cells(field(page, 'Quarantine'))).toEqual([[expect.any(String), reason, MARKUP]]);
    await page.goto(`${url}/console#token=${sign([], { name: MARKUP })}`);
    await expectText(page, '.top-bar');
    await page.getByText('No endpoints').waitFor();
  });

  test('a slow reply shows as loading, a lost gateway can be tried again, and a long result comes in parts', async () => {
    const page = await openTab(browser, `${url}/console#token=${ADMIN_TOKEN}`);
    const held = [];
    await page.route('**/many.json', (route) => held.push(route), { times: 1 });
    await visit(page, '#/endpoints/many');
    await page.getByText('Loading…').waitFor();
    await eventually(() => held.length).toBe(1);
    await held[0].abort();
    expect(await page.getByRole('alert').textContent()).toContain('cannot be reached');
    await press(page, 'Try again');
    await page.getByText('Showing 200 of 450').waitFor();
    await press(page, 'Show more');
    await press(page, 'Show more');
    expect((await cells(page)).flat()).toEqual(Array.from({ length: 450 }, (_, index) => String(index)));
  });

  test('a page on another origin calls an endpoint with a JWT, gets 403 when it expires, and refreshes', async () => {
    const expiries = [];
    const replies = {
      '/': () => ['text/html', '<!doctype html><title>Dashboard</title>'],
      '/client.js': () => ['text/javascript', readFileSync('dist/client.js')],
      '/token': () => {
        expiries.push(Math.ceil(Date.now() / 1000) + lifetime);
        return ['text/plain', sign([reads('whose', { tenant: 'acme' })], { exp: expiries.at(-1) })];
      },
    };
    let lifetime = 1;
    const site = await serve((incoming, outgoing) => {
      const [type, body] = replies[incoming.url]?.() ?? ['text/plain', ''];
      outgoing.writeHead(200, { 'Content-Type': type }).end(body);
    });
    onTestFinished(site.stop);
    // Without the route of openTab, under which the browser would skip the preflight.
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    await page.goto(site.url);
    await page.evaluate(`import('/client.js').then(({ createClient }) => {
      window.client = createClient({ url: '${url}', token: () => fetch('/token').then((reply) => reply.text()) });
    })`);
    const query = () => page.evaluate(`client.query('whose', { tenant: 'globex' }).then(({ data }) => data)`);
    // On a slow machine a token may end before its first use, which the polling outlasts.
    await eventually(() => query().catch(() => lifetime++)).toEqual([{ tenant: 'acme' }]);

    lifetime = 600;
    await eventually(() => Date.now() / 1000).toBeGreaterThan(expiries.at(-1));
    const minted = expiries.length;
    const statuses = [];
    page.on('response', (response) => response.url().startsWith(url) && statuses.push(response.status()));
    expect(await query()).toEqual([{ tenant: 'acme' }]);
    await eventually(() => statuses).toEqual([403, 200]);
    expect(expiries).toHaveLength(minted + 1);
  });
});
