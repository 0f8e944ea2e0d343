import { once } from 'node:events';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { createTinybirdApi } from '@tinybirdco/sdk';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { datasource } from '../ingest/workspace.js';
import { ADMIN_TOKEN, startGateway } from '../support/gateway.js';

let served;
let allowed;
let barred;

async function startMock(host) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request);
    const { pathname, searchParams } = new URL(request.url, 'http://mock');
    if (pathname === '/moved')
      response.writeHead(302, { Location: searchParams.get('to') ?? '/moved' }).end();
    else if (pathname === '/rows.csv.gz') response.end(gzipSync('id\n1\n2\n'));
    else if (pathname === '/endless') response.write('id\n1\n');
    else if (pathname === '/cut')
      response.writeHead(200, { 'Content-Length': 99 }).write('id\n1', () => response.destroy());
    else response.writeHead(404).end();
  });
  await once(server.listen(0, host), 'listening');
  const { port } = server.address();
  return { server, requests, port, url: `http://${host}:${port}` };
}

const start = (url, query = 'name=ids&mode=append') =>
  served.call(`/v0/datasources?${query}`, { method: 'POST', body: new URLSearchParams({ url }) });
const ended = ({ job_id }) =>
  vi.waitFor(
    async () => {
      const { json } = await served.call(`/v0/jobs/${job_id}`);
      expect(json.status).toMatch(/^(done|error|cancelled)$/);
      return json;
    },
    { timeout: 30_000 },
  );
const count = async (name) =>
  (await served.call(`/v0/sql?q=SELECT count() AS n FROM ${name} FORMAT JSON`)).json.data[0].n;

beforeAll(async () => {
  [allowed, barred] = await Promise.all([startMock('127.0.0.2'), startMock('127.0.0.1')]);
  served = await startGateway({
    files: { 'ids.datasource': datasource('id UInt8') },
    env: { PIPEGATE_IMPORT_NETWORKS: '127.0.0.2/32' },
  });
});
afterAll(async () => {
  await served.stop();
  for (const { server } of [allowed, barred]) server.close().closeAllConnections();
});

test("a job follows a redirect, and keeps the URL's secrets to itself", async () => {
  const api = createTinybirdApi({ baseUrl: served.url, token: ADMIN_TOKEN });
  const url = `http://me:hunter2@127.0.0.2:${allowed.port}/moved?to=/rows.csv.gz&signature=hunter3`;
  const job = await ended(await api.appendDatasource('ids', { url }));
  expect(job).toMatchObject({
    kind: 'import',
    status: 'done',
    url: `${allowed.url}/moved`,
    import_id: job.id,
    successful_rows: 2,
  });
  expect(allowed.requests.at(-1).headers.authorization).toBe(`Basic ${btoa('me:hunter2')}`);
  expect(await count('ids')).toBe(2);
  expect(JSON.stringify([job, served.logs])).not.toContain('hunter');
});

test('a job creates a datasource', async () => {
  expect(await ended((await start(`${allowed.url}/rows.csv.gz`, 'name=made')).json)).toMatchObject({
    status: 'done',
  });
  expect(await count('made')).toBe(2);
});

test.each(['127.0.0.1', 'localhost', '2130706433', '[::ffff:127.0.0.1]'])(
  '%s is never dialled',
  async (host) => {
    const url = `http://${host}:${barred.port}/rows.csv.gz`;
    expect((await start(url)).json.error).toContain('PIPEGATE_IMPORT_NETWORKS');
    expect((await ended((await start(`${allowed.url}/moved?to=${url}`)).json)).error).toContain(
      'not a public address',
    );
    expect(barred.requests).toEqual([]);
  },
);

test.each([
  ['/absent', 'answered 404'],
  ['/moved', 'more than 5 times'],
  ['/moved?to=file:///rows.csv', 'http or https'],
  ['/cut', 'cut short'],
])('%s ends as an error, and stores nothing', async (path, message) => {
  const before = await count('ids');
  expect((await ended((await start(allowed.url + path)).json)).error).toContain(message);
  expect(await count('ids')).toBe(before);
});

test('a cancel stops the download', async () => {
  const { json } = await start(`${allowed.url}/endless`);
  await vi.waitFor(() => expect(allowed.requests.at(-1).url).toBe('/endless'), { timeout: 30_000 });
  await served.call(`/v0/jobs/${json.id}/cancel`, { method: 'POST' });
  expect((await ended(json)).status).toBe('cancelled');
  await vi.waitFor(() => expect(allowed.requests.at(-1).socket.destroyed).toBe(true), { timeout: 30_000 });
});
