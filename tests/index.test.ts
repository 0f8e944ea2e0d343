import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { openGateway } from '../src/index.js';
import { start } from './support/cli.js';
import { application, examplesIn } from './support/docs.js';
import { ADMIN_TOKEN, pipe, request } from './support/gateway.js';

const files = {
  'analytics/visits.datasource': 'SCHEMA >\n    `page` String `json:$.page`\n\nENGINE "MergeTree"\n',
  'analytics/pages.pipe': pipe('SELECT page FROM visits'),
  'analytics/slow.pipe': pipe('SELECT sleep(0.3) AS slept'),
};
const env = { PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN, PIPEGATE_LOG_LEVEL: 'silent' };

test.each(['Hono', 'Node'])('the example for %s serves, and ends by itself', async (host) => {
  const example = examplesIn('mounting', 'js')[host === 'Hono' ? 0 : 1];
  const cwd = application({ ...files, 'server.js': example }, ['hono', '@hono']);
  const server = start(process.execPath, ['server.js'], {
    cwd,
    env: { PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN, PORT: '0' },
  });
  onTestFinished(() => server.stop('SIGKILL'));
  const origin = `http://127.0.0.1:${(await server.printed(/Listening on port (\d+)/))[1]}`;
  const call = (path, options) => request(`${origin}/analytics${path}`, options);
  expect((await request(origin)).text).toBe('My application');
  expect((await call('/v0/events?name=visits', { method: 'POST', body: '{"page": "/a"}' })).status).toBe(202);
  expect((await call('/v0/pipes/pages.json')).json.data).toEqual([{ page: '/a' }]);
  expect((await call('/v0/pipes/pages.json', { token: '' })).status).toBe(403);
  expect((await call('/v0/sql?q=SELECT number FROM numbers(1000000) FORMAT CSV')).bytes.length).toBe(
    6_888_890,
  );
  expect((await call('/v0/pipes/openapi.json')).json.servers).toEqual([{ url: `${origin}/analytics` }]);
  const headers = { 'Content-Type': 'application/json', Accept: 'application/json, text/event-stream' };
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name: 'pages' } });
  expect((await call('/mcp', { method: 'POST', headers, body })).text).toContain('/a');
  expect(await server.stop(), server.stderr).toBe(0);
});

test('it leaves the process as it was, and closing lets requests finish', async () => {
  const state = () => [
    Request,
    Response,
    fetch,
    ...['SIGINT', 'SIGTERM'].map((name) => process.listenerCount(name)),
  ];
  const before = state();
  const gateway = await openGateway({ dir: join(application(files), 'analytics'), prefix: '/a/', env });
  onTestFinished(gateway.close);
  const call = (path) => gateway.fetch(new Request(`http://localhost${path}?token=${ADMIN_TOKEN}`));
  expect((await call('/v0/pipes/pages.json')).status).toBe(200);
  expect(state()).toEqual(before);
  const slow = call('/a/v0/pipes/slow.json');
  await Promise.all([gateway.close(), gateway.close()]);
  expect([(await slow).status, (await call('/a/v0/live')).status]).toEqual([200, 503]);
});

test('bad options and datafiles are refused by name', async () => {
  const dir = application({ 'bad.pipe': 'NODE a\nSQLL >\n    SELECT 1\n' });
  await expect(openGateway({ dir, env })).rejects.toThrow('bad.pipe');
  await expect(openGateway({ dir: join(dir, 'absent'), env })).rejects.toThrow('absent');
  await expect(openGateway({ dir, prefix: 'analytics' })).rejects.toThrow('prefix');
  await expect(openGateway({ dir, env: { PIPEGATE_MAX_BODY_SIZE: 'big' } })).rejects.toThrow('MAX_BODY_SIZE');
});

test('the published types name nothing inside the package', () => {
  for (const entry of ['index', 'client'])
    expect(readFileSync(`dist/${entry}.d.ts`, 'utf8')).not.toMatch(/['"]\.\.?\//);
});
