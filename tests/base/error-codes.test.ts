import { readFileSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { ERROR_CODES } from '../../src/base/error-codes.js';
import { pipe, reads, sign, startGateway } from '../support/gateway.js';

it('the docs list each code with its status, and no other', () => {
  const rows = readFileSync('docs/errors.md', 'utf8').matchAll(/^\| (\d+) \| `(\w+)` \|/gm);
  expect([...rows].map(([, status, code]) => [code, Number(status)])).toEqual(
    Object.entries(ERROR_CODES).map(([code, { status }]) => [code, status]),
  );
});

it('a code tells no more than its message of what exists, or of why a query failed', async () => {
  const { call, stop } = await startGateway({
    files: { 'open.pipe': pipe('SELECT 1 AS n'), 'hidden.pipe': pipe('SELECT 2 AS n') },
  });
  onTestFinished(stop);
  const codeOf = async (path, token = sign([reads('open')])) => (await call(path, { token })).json.code;
  const codes = (...paths) => Promise.all(paths.map((path) => codeOf(path)));

  expect(
    await codes('/v0/pipes/hidden.json', '/v0/pipes/absent.json', '/v0/pipes/hidden', '/v0/pipes/absent'),
  ).toEqual(Array(4).fill('forbidden'));
  expect(await codes('/v0/sql?q=SELECT * FROM hidden', '/v0/sql?q=SELECT * FROM absent')).toEqual([
    'forbidden',
    'forbidden',
  ]);
  expect(await codes('/v0/sql?q=SELECT intDiv(n, 0) FROM open', '/v0/sql?q=SELECT m FROM open')).toEqual([
    'query_failed',
    'query_failed',
  ]);
  expect(await codeOf('/v0/pipes/open.json', 'forged')).toBe('invalid_token');
  expect(await codes('/v0/nothing', '/v0/events')).toEqual(['route_not_found', 'method_not_allowed']);
});
