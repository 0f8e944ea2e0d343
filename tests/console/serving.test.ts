import { once } from 'node:events';
import { get, request as send } from 'node:http';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { readConsoleFiles } from '../../src/console/files.js';
import { ADMIN_TOKEN, pipe, startGateway } from '../support/gateway.js';

const files = { 'pipes/one.pipe': pipe('SELECT 1') };
let gateway;
beforeAll(async () => {
  gateway = await startGateway({ files, development: true });
});
afterAll(() => gateway.stop());

async function start(options) {
  const started = await startGateway({ files, ...options });
  onTestFinished(started.stop);
  return started;
}

/** With node:http, since fetch does not let a caller set Host. */
async function signIn({ url, gateway: { services } }, { code = services.signInCode, ...headers } = {}) {
  const given = Object.entries({ origin: url, 'content-type': 'application/json', ...headers });
  const options = { method: 'POST', headers: Object.fromEntries(given.filter(([, value]) => value)) };
  const [response] = await once(
    send(`${url}/console/sign-in`, options).end(JSON.stringify({ code })),
    'response',
  );
  return {
    status: response.statusCode,
    headers: response.headers,
    text: (await response.toArray()).join(''),
  };
}

test('the page and all its files come to less than 200 KB, each gzipped as it is sent', async () => {
  const { page, assets } = await readConsoleFiles();
  let total = gzipSync(page).length;
  for (const path of assets.keys()) {
    const asking = get(`${gateway.url}/console/${path}`, { headers: { 'accept-encoding': 'gzip' } });
    const [response] = await once(asking, 'response');
    expect(response.statusCode, path).toBe(200);
    total += Buffer.concat(await response.toArray()).length;
  }
  expect([...assets.keys()].join()).toContain('uplot/uplot.js');
  expect(total).toBeLessThan(200_000);
});

test('the page needs no token, and its policy allows nothing inline, evaluated or outside', async () => {
  const { status, headers } = await gateway.call('/console', { token: null });
  expect(status).toBe(200);
  const directives = headers.get('content-security-policy').split('; ');
  expect(directives).toEqual(expect.arrayContaining(["default-src 'none'", "frame-ancestors 'none'"]));
  const sources = new Set(directives.flatMap((directive) => directive.split(' ').slice(1)));
  expect(sources).toEqual(new Set(["'none'", "'self'", "'script'"]));
});

test.each(['old/main.js', 'VERSION/index.html', 'VERSION/..%2Ffiles.js'])(
  '%s is not served',
  async (path) => {
    const [version] = [...(await readConsoleFiles()).assets.keys()][0].split('/');
    expect((await gateway.call(`/console/${path.replace('VERSION', version)}`)).status).toBe(404);
  },
);

test("dev's code gives the admin token to the console's own page, and no other page may read the reply", async () => {
  const { text, headers } = await signIn(gateway);
  expect(JSON.parse(text)).toEqual({ token: ADMIN_TOKEN });
  expect(headers['access-control-allow-origin']).toBeUndefined();
  expect(headers['cache-control']).toBe('no-store');
});

test.each([
  ['a wrong code', { code: 'wrong' }],
  ['an empty code', { code: '' }],
  ['no origin', { origin: '' }],
  ['a page on another port', { origin: 'http://127.0.0.1:1' }],
  ['a name rebound to loopback', { origin: 'http://rebound.example', host: 'rebound.example' }],
])('signing in is refused with %s', async (_, request) => {
  const { status, text } = await signIn(gateway, request);
  expect(status).toBe(403);
  expect(text).not.toContain(ADMIN_TOKEN);
});

test('outside development there is a console, but no code signs in', async () => {
  const production = await start();
  expect((await production.call('/console')).status).toBe(200);
  expect((await signIn(production)).status).toBe(404);
});

test('PIPEGATE_CONSOLE=false removes the page, its files and the sign-in', async () => {
  const without = await start({ development: true, env: { PIPEGATE_CONSOLE: 'false' } });
  const [asset] = (await readConsoleFiles()).assets.keys();
  const replies = [
    await without.call('/console'),
    await without.call(`/console/${asset}`),
    await signIn(without),
  ];
  expect(replies.map(({ status }) => status)).toEqual([404, 404, 404]);
});
