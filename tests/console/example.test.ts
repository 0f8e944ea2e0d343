import jwt from 'jsonwebtoken';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { run, startServing } from '../support/cli.js';
import { ADMIN_TOKEN, reads, removeFolder, sign, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { cells, eventually, field, IN_A_BROWSER, launch, openTab, press, visit } from './browser.js';

describe.skipIf(lacks('chromium'))(
  'the console of pipegate dev, on the example project',
  IN_A_BROWSER,
  () => {
    let browser;
    let data;
    let gateway;
    let link;
    beforeAll(async () => {
      data = writeFolder();
      [browser, gateway] = await Promise.all([launch(), startServing(['dev', '.', '--data-dir', data])]);
      [link] = await gateway.printed(/http:\S+\/console#\S+/);
    });
    afterAll(async () => {
      await Promise.all([browser?.close(), gateway?.stop()]);
      removeFolder(data);
    });

    const statistics = (page) => page.locator('.statistics').textContent();
    const sections = (page) =>
      page.getByRole('navigation', { name: 'Sections' }).getByRole('link').allTextContents();
    // Two frames, since a chart takes its width in the first.
    const picture = (page) =>
      page.locator('canvas').evaluate(async (canvas) => {
        await new Promise(requestAnimationFrame);
        await new Promise(requestAnimationFrame);
        return canvas.toDataURL();
      });
    async function rowsOf(query) {
      const { json } = await gateway.call(`/v0/pipes/${query}`);
      return json.data.map((row) => Object.values(row).map(String));
    }

    /** From and to are fractions of the plot's width and height. */
    async function drag(page, from, to) {
      const { x, y, width, height } = await page.locator('.u-over').boundingBox();
      await page.mouse.move(x + from[0] * width, y + from[1] * height);
      await page.mouse.down();
      await page.mouse.move(x + to[0] * width, y + to[1] * height, { steps: 3 });
      await page.mouse.up();
    }

    test('the printed link opens signed in, shows no token, and lasts until signing out', async () => {
      const page = await openTab(browser, link);
      await eventually(() => statistics(page)).toMatch(/^30 rows.*ms.*read \d+ rows/);
      expect(page.url()).toBe(`${gateway.url}/console`);
      expect(gateway.stdout + gateway.stderr + (await page.content())).not.toContain(ADMIN_TOKEN);
      await page.reload();
      await press(page, 'Sign out');
      await page.reload();
      await field(page, 'Token').fill('wrong');
      await page.keyboard.press('Enter');
      expect(await page.getByRole('alert').textContent()).toContain('403');
      await page.goto(`${gateway.url}/console#code=stale`);
      await page.getByText('This link is from another run').waitFor();
      await field(page, 'Token').fill(ADMIN_TOKEN);
      await page.keyboard.press('Enter');
      await page.getByRole('button', { name: 'View as tenant' }).waitFor();
    });

    test('the keyboard finds an endpoint and fills its typed form, which the address then holds', async () => {
      const page = await openTab(browser, link);
      await page.getByRole('searchbox').waitFor();
      await page.keyboard.type('/newest');
      expect(await page.locator('aside a').allTextContents()).toEqual(['recent_trades']);
      await page.keyboard.press('ArrowDown');
      await page.keyboard.press('Enter');
      await page.locator('h1:focus', { hasText: 'recent_trades' }).waitFor();
      await field(page, 'side').selectOption('sell');
      await field(page, 'end').fill('2026-01-20T12:00');
      await field(page, 'page_size').fill('3');
      await page.keyboard.press('Enter');
      const expected = await rowsOf(
        'recent_trades.json?tenant=acme&side=sell&page_size=3&end=2026-01-20 12:00:00',
      );
      expect(expected).toHaveLength(3);
      await eventually(() => cells(page)).toEqual(expected);
      await page.reload();
      await eventually(() => cells(page)).toEqual(expected);

      await field(page, 'page_size').fill('70000');
      await press(page, 'Run');
      expect(await page.getByRole('alert').textContent()).toContain("'70000' to type UInt16");
      expect(await field(page, 'page_size').getAttribute('aria-invalid')).toBe('true');
      await page.goBack();
      await eventually(() => cells(page)).toEqual(expected);

      await page.getByRole('tab', { name: 'Table' }).press('ArrowRight');
      await page.keyboard.press('ArrowRight');
      expect(await page.locator('pre').textContent()).toMatch(/tenant = 'acme'.*side = 'sell'/s);
    });

    test.skipIf(lacks('curl'))('the curl and fetch lines run as they are, and hold no token', async () => {
      const page = await openTab(browser, link, { permissions: ['clipboard-read', 'clipboard-write'] });
      await visit(page, '#/endpoints/top_symbols?view=code');
      await field(page, 'symbol').fill(`it's "$(exit 1)" \\ &x=1`);
      await press(page, 'Run');
      await page.getByText('symbol=it').first().waitFor();
      const [curl, fetching] = await page.locator('pre').allTextContents();
      expect(curl + fetching).not.toContain(ADMIN_TOKEN);
      const { stdout } = await run('sh', ['-c', curl], { env: { TOKEN: ADMIN_TOKEN } });
      expect(JSON.parse(stdout).data).toEqual([]);
      const script = `const token = process.env.TOKEN; ${fetching} console.log(JSON.stringify({ data, error }));`;
      const fetched = await run(process.execPath, ['--input-type=module', '-e', script], {
        env: { TOKEN: ADMIN_TOKEN },
      });
      expect(JSON.parse(fetched.stdout)).toEqual({ data: [] });
      await page.getByRole('button', { name: 'Copy' }).first().click();
      await eventually(() => page.evaluate(() => navigator.clipboard.readText())).toBe(curl);
      await press(page, 'Table', 'tab');
      await page.getByText('No rows').waitFor();
    });

    test('a drag along time asks for finer candles, one along price does not, and a double click resets', async () => {
      const page = await openTab(browser, link, { timezoneId: 'Asia/Tokyo' });
      await page.locator('[data-kind=candles]').press('ArrowRight');
      await eventually(() => page.locator('.u-legend').textContent()).toMatch(
        /^time2026-01-05 00:00:00open.*volume\d+$/,
      );
      const whole = await picture(page);
      const calls = [];
      page.on('request', (request) => {
        if (request.url().includes('/v0/')) calls.push(new URL(request.url()).searchParams);
      });
      const reset = async () => {
        await page.locator('.u-over').dblclick();
        await eventually(async () => (await picture(page)) === whole).toBe(true);
      };

      await drag(page, [0.5, 0.2], [0.51, 0.6]);
      await eventually(async () => (await picture(page)) === whole).toBe(false);
      await reset();
      expect(calls).toEqual([]);

      await drag(page, [0.18, 0.5], [0.31, 0.52]);
      await eventually(() => page.locator('.u-legend').textContent()).toMatch(/^time2026-01-16 1\d:00:00/);
      expect(calls.map((call) => [call.get('start').slice(0, 10), call.get('end').slice(0, 10)])).toEqual([
        ['2026-01-11', '2026-01-16'],
      ]);
      expect(page.url()).toContain('p.start=2026-01-11');
      const alongTime = await picture(page);
      await reset();
      expect(await field(page, 'start').inputValue()).toBe('');

      await drag(page, [0.18, 0.4], [0.31, 0.8]);
      await eventually(() => page.locator('.u-legend').textContent()).toMatch(/^time2026-01-16 1\d:00:00/);
      expect(String(calls.at(-1))).toBe(String(calls[0]));
      expect((await picture(page)) === alongTime).toBe(false);
    });

    test('lines and bars are drawn, and follow the theme', async () => {
      const page = await openTab(browser, link, { colorScheme: 'dark' });
      await visit(page, '#/endpoints/recent_trades?view=chart');
      await page.locator('[data-kind=lines]').waitFor();
      const legend = await page.locator('.u-legend .u-label').allTextContents();
      expect(legend.sort()).toEqual(['KELP', 'ORBT', 'QRTZ', 'time']);
      await field(page, 'Draw').selectOption('bars');
      await field(page, 'Value').selectOption('quantity');
      await page.reload();
      await page.locator('[data-kind=bars]').press('ArrowLeft');
      await eventually(() => page.locator('.u-legend').textContent()).toBe(
        'time2026-02-13 16:49:39quantity5',
      );
      const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
      const dark = await picture(page);
      expect(await background()).toBe('rgb(14, 17, 23)');
      await press(page, 'Theme: auto');
      expect(await background()).toBe('rgb(246, 247, 249)');
      await eventually(async () => (await picture(page)) === dark).toBe(false);
    });

    test("viewing as a tenant sends only that tenant's JWT, also after a reload", async () => {
      const page = await openTab(browser, link);
      await visit(page, '#/endpoints/top_symbols?p.tenant=acme');
      await press(page, 'View as tenant');
      await page.getByRole('textbox', { name: 'Tenant', exact: true }).fill('globex');
      await page.getByRole('checkbox', { name: 'candlesticks' }).uncheck();
      await press(page, 'View');
      await page.getByText('Viewing as tenant=globex').waitFor();
      const tokens = new Set();
      page.on(
        'request',
        (request) => request.url().includes('/v0/') && tokens.add(request.headers().authorization),
      );
      await page.reload();
      await eventually(() => cells(page)).toEqual(await rowsOf('top_symbols.json?tenant=globex'));
      expect([...tokens]).toEqual([expect.stringMatching(/^Bearer eyJ/)]);
      expect(await sections(page)).toEqual(['Endpoints']);
      expect(await page.locator('aside a').allTextContents()).not.toContain('candlesticks');
      expect(await page.getByRole('tab').allTextContents()).toEqual(['Table', 'Chart', 'Code']);
      expect(await field(page, 'tenant').count()).toBe(0);
      expect(jwt.decode([...tokens][0].slice('Bearer '.length)).tenant).toBe('globex');
      await visit(page, '#/endpoints/recent_trades');
      await eventually(() => cells(page)).toEqual(await rowsOf('recent_trades.json?tenant=globex'));
      await visit(page, '#/endpoints/top_symbols?p.tenant=acme');
      await press(page, 'Back to admin');
      await eventually(() => cells(page)).toEqual(await rowsOf('top_symbols.json?tenant=acme'));
    });

    test('a rate-limited JWT in the fragment sees what it may, and no counts of all tenants', async () => {
      const filtered = { type: 'DATASOURCES:READ', resource: 'trades', filter: "tenant = 'globex'" };
      const token = sign([reads('top_symbols', { tenant: 'globex' }), filtered], { limits: { rps: 2 } });
      const page = await openTab(browser, `${gateway.url}/console#token=${token}`);
      await eventually(() => cells(page)).toEqual(await rowsOf('top_symbols.json?tenant=globex'));
      expect(page.url()).toBe(`${gateway.url}/console`);
      expect(await sections(page)).toEqual(['Endpoints', 'Datasources']);
      await visit(page, '#/datasources');
      expect(await page.locator('aside a').allTextContents()).toEqual(['trades']);
      expect(await page.locator('main').textContent()).not.toMatch(/Quarantine|On disk/);
      await visit(page, '#/endpoints/candlesticks');
      await page.getByText('this token may not read it').waitFor();
    });

    test('the graph leads to a datasource, and usage and jobs tell what happened', async () => {
      const page = await openTab(browser, link);
      await visit(page, '#/graph');
      await field(page, 'pipe tenant_candles, from tenant_trades, trades_hourly, trades_daily').waitFor();
      await field(page, 'datasource trades_daily, from roll_up_daily').focus();
      expect(await page.locator('.node:not(.faded)').count()).toBe(6);
      await press(page, 'datasource trades', 'link');
      expect(await page.locator('.tiles').textContent()).toMatch(/^Rows1,051/);
      expect(await cells(page)).toContainEqual(['price', 'Decimal(12, 2)', '$.price', '']);

      await visit(page, '#/usage/volume_over_time');
      await page.getByText('No requests in this period').waitFor();
      for (const query of ['tenant=acme', 'tenant=acme', ''])
        await gateway.call(`/v0/pipes/volume_over_time.json?${query}`);
      const recorded = "/v0/sql?q=SELECT 1 FROM tinybird.pipe_stats_rt WHERE pipe_name = 'volume_over_time'";
      await eventually(async () => (await gateway.call(recorded)).json.rows).toBe(3);
      await press(page, 'Refresh');
      const time = expect.stringMatching(/^[\d.]+ m?s$/);
      await eventually(() => cells(field(page, 'By endpoint'))).toEqual([
        ['volume_over_time', '3', '1', time, time, '0'],
      ]);
      await gateway.call('/v0/pipes/volume_over_time.json', {
        token: sign([reads('volume_over_time', { tenant: '<b>' })]),
      });
      await eventually(async () => (await gateway.call(recorded)).json.rows).toBe(4);
      await press(page, 'Refresh');
      await eventually(() => cells(field(page, 'Busiest tenants'))).toEqual([
        ['<b>', '1', '0', time, time, '0'],
      ]);
      expect(await cells(field(page, 'Latest errors'))).toEqual([expect.arrayContaining(['400'])]);

      await visit(page, '#/jobs');
      await page.getByText('No jobs').waitFor();
      await gateway.call('/v0/datasources/trades/delete?delete_condition=trade_id=0', { method: 'POST' });
      await eventually(() => cells(page)).toEqual([
        expect.arrayContaining(['delete_data', 'done', 'trades']),
      ]);
    });
  },
);
