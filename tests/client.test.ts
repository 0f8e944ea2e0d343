import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { createClient, PipegateError } from '../src/client.js';
import { ADMIN_TOKEN, pipe, reads, sign, startGateway } from './support/gateway.js';

const files = {
  'echo.pipe': pipe(`%
SELECT {{String(text, '')}} AS text, {{Array(list, 'String', 'none')}} AS list, toString({{UInt64(big, 0)}}) AS big,
  {{Boolean(flag, True)}} AS flag, {{JSON(shape, '{"k": ["none"]}')['k'][0]}} AS shape`),
  'moments.pipe': pipe(`%
SELECT toDateTime('2024-03-01 10:00:00') >= {{DateTime(at)}} AS reached, toDateTime64({{DateTime64(at)}}, 3) AS exact,
  {{Array(days, 'DateTime')}} AS days`),
};
const fresh = (claims) => sign([reads('echo')], claims);
const expired = () => fresh({ exp: 1 });

let running;
beforeAll(async () => {
  running = await startGateway({ files });
});
afterAll(() => running.stop());
afterEach(() => vi.restoreAllMocks());

const clientWith = (token) => createClient({ url: `${running.url}/`, token });
const echo = async (parameters) => (await clientWith(ADMIN_TOKEN).query('echo', parameters)).data[0];

test('values arrive as they were given', async () => {
  const text = "a&b=c +%'\u{1f600}";
  expect(await echo({ text, big: 2n ** 64n - 1n, flag: false, list: undefined, shape: null })).toEqual({
    text,
    big: '18446744073709551615',
    flag: 0,
    list: ['none'],
    shape: 'none',
  });
  expect(await echo({ shape: { k: ['x'] }, flag: false })).toMatchObject({ shape: 'x', flag: 0 });
  for (const list of [['a', 'b'], ['a,b'], [''], []]) expect((await echo({ list })).list).toEqual(list);
});

test('dates are sent in UTC, with their milliseconds', async () => {
  const at = new Date('2024-03-01T11:59:59.250+02:00');
  const { data } = await clientWith(ADMIN_TOKEN).query('moments', { at, days: [new Date(0)] });
  expect(data).toEqual([{ reached: 1, exact: '2024-03-01 09:59:59.250', days: ['1970-01-01 00:00:00'] }]);
});

test('a long request goes by POST', async () => {
  const fetched = vi.spyOn(globalThis, 'fetch');
  for (const text of ['short', 'long'.repeat(30_000)]) expect((await echo({ text })).text).toBe(text);
  expect(fetched.mock.calls.map(([, init]) => init.method)).toEqual(['GET', 'POST']);
});

test('a refusal is a typed error', async () => {
  const error = await echo({ big: 'many' }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(PipegateError);
  expect(error).toMatchObject({ status: 400, parameter: 'big', requestId: expect.any(String) });
  expect(error.message).toContain("'many'");
  const limited = clientWith(fresh({ name: 'slow', limits: { rps: 0.001 } }));
  await limited.query('echo');
  await expect(limited.query('echo')).rejects.toMatchObject({
    status: 429,
    retryAfterSeconds: expect.any(Number),
  });
});

test('concurrent calls share one refresh', async () => {
  const token = vi.fn(async () => fresh()).mockResolvedValueOnce(expired());
  const client = clientWith(token);
  const results = await Promise.all(Array.from({ length: 8 }, () => client.query('echo')));
  await client.query('echo');
  expect(results.map(({ rows }) => rows)).toEqual(Array(8).fill(1));
  expect(token).toHaveBeenCalledTimes(2);
});

test('a token that is refused again is not refreshed again', async () => {
  const token = vi.fn(expired);
  await expect(clientWith(token).query('echo')).rejects.toMatchObject({ status: 403 });
  expect(token).toHaveBeenCalledTimes(2);
});

test('a failed refresh fails its call, and the next call tries again', async () => {
  const client = clientWith(vi.fn(async () => fresh()).mockRejectedValueOnce(new Error('offline')));
  await expect(client.query('echo')).rejects.toThrow('offline');
  expect((await client.query('echo')).rows).toBe(1);
});

test('an abort ends one call, and not the refresh that another waits on', async () => {
  let give;
  const pending = new Promise((resolve) => {
    give = resolve;
  });
  const client = clientWith(() => pending);
  const controller = new AbortController();
  const [aborted, kept] = [client.query('echo', {}, { signal: controller.signal }), client.query('echo')];
  controller.abort();
  await expect(aborted).rejects.toMatchObject({ name: 'AbortError' });
  give(fresh());
  expect((await kept).rows).toBe(1);
});
