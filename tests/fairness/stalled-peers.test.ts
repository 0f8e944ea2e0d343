import { once } from 'node:events';
import { connect } from 'node:net';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { SharedBudget } from '../../src/base/shared-budget.js';
import { pipe, reads, sign, startGateway } from '../support/gateway.js';

const files = {
  'events.datasource': 'SCHEMA >\n    n UInt8\n',
  'large.pipe': pipe("SELECT repeat('x', 1000) AS text FROM numbers(30000)"),
  'late.pipe': pipe('SELECT sleep(2.5) AS late'),
};
const SCOPES = [{ type: 'DATASOURCES:APPEND', resource: 'events' }, reads('large'), reads('late')];
const [noisy, quiet] = ['noisy', 'quiet'].map((name) => sign(SCOPES, { name }));

async function open(env) {
  const gateway = await startGateway({ files, env });
  const sockets = [];
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    return gateway.stop();
  });
  /** Sends a request's head and `body`, and reads nothing. */
  async function begin(line, header = '', body = '') {
    const socket = connect(Number(new URL(gateway.url).port), '127.0.0.1').on('error', () => {});
    sockets.push(socket);
    const head = `${line} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${noisy}\r\n${header}\r\n`;
    await new Promise((resolve) => socket.write(head + body, resolve));
    return socket;
  }
  const send = async (token) =>
    (await gateway.call('/v0/events?name=events', { method: 'POST', token, body: '{"n":1}' })).status;
  return { ...gateway, begin, send };
}

const declaring = (bytes) => `Content-Length: ${bytes}\r\n`;

test('bodies that are declared and not sent take nothing, and those half sent only their share', async () => {
  const { begin, send } = await open({ PIPEGATE_MAX_BUFFERED_EVENTS_SIZE: '4MB' });
  for (let n = 0; n < 64; n++)
    await begin('POST /v0/events?name=events', declaring(n % 2 ? 2 ** 18 : 2 ** 20));
  expect([await send(quiet), await send(noisy)]).toEqual([202, 202]);
  const halves = [];
  for (let n = 0; n < 8; n++)
    halves.push(await begin('POST /v0/events?name=events', declaring(2 ** 21), ' '.repeat(2 ** 20)));
  const [refusal] = await Promise.race(halves.map((socket) => once(socket, 'data')));
  expect([refusal.toString().slice(0, 12), await send(quiet)]).toEqual(['HTTP/1.1 429', 202]);
});

test("unread replies take only their token's share", async () => {
  const { begin, call } = await open({ PIPEGATE_MAX_PENDING_RESULTS_SIZE: '120MB' });
  for (const _ of [1, 2, 3]) await once(await begin('GET /v0/pipes/large.csv'), 'readable');
  const statusFor = async (token) => (await call('/v0/pipes/large.csv', { token })).status;
  expect([await statusFor(noisy), await statusFor(quiet)]).toEqual([429, 200]);
});

test('a peer that stops sending or reading is dropped, and one that waits for its answer is not', async () => {
  const { begin, call } = await open({ PIPEGATE_MAX_STALL_SECONDS: '1' });
  const [silent, deaf] = [
    await begin('POST /v0/events?name=events', declaring(100), '{'),
    await begin('GET /v0/pipes/large.csv'),
  ];
  await once(deaf, 'readable');
  await once(silent.resume(), 'close');
  for (const _ of [1, 2]) expect((await call('/v0/pipes/late.json', { token: quiet })).status).toBe(200);
  let received = 0;
  await new Promise((resolve) =>
    deaf
      .on('data', (chunk) => {
        received += chunk.length;
      })
      .on('close', resolve),
  );
  expect(received).toBeLessThan(30_000_000);
});

test('whatever one caller holds of a budget, another gets the rest, and all comes back', () => {
  const steps = fc.array(fc.tuple(fc.nat(3), fc.option(fc.nat(150))));
  const holds = (taken) => {
    const budget = new SharedBudget(100);
    const holdings = [0, 1, 2, 3].map(() => budget.open('noisy'));
    for (const [at, bytes] of taken) bytes === null ? holdings[at].release() : holdings[at].take(bytes);
    const other = budget.open('quiet');
    expect(other.take(25)).toBe(true);
    for (const holding of [other, ...holdings]) holding.release();
    expect(['a', 'b', 'c'].map((caller) => budget.open(caller).take(50))).toEqual([true, true, false]);
  };
  fc.assert(fc.property(steps, holds), { seed: 1 });
});
