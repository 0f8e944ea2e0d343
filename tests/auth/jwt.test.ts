import jwt from 'jsonwebtoken';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { createJwt } from '../../src/token.js';
import { ADMIN_TOKEN, pipe, reads, sign, startGateway } from '../support/gateway.js';

const files = {
  'inner.pipe': pipe(
    "%\nSELECT {{String(tenant, 'everyone')}} AS tenant, {{Array(tenant, 'String', 'everyone')}} AS list",
  ),
  'outer.pipe': `VERSION 2\n${pipe('SELECT * FROM inner')}`,
};
const soon = () => Math.floor(Date.now() / 1000) + 600;
const acme = [reads('outer', { tenant: 'acme' })];
const ONLY_ACME = [{ tenant: 'acme', list: ['acme'] }];

let gateway;
const call = (token, path = 'outer.json', options = {}) =>
  gateway.call(`/v0/pipes/${path}`, { token, ...options });
beforeAll(async () => {
  gateway = await startGateway({ files });
});
afterAll(() => gateway.stop());

describe('fixed parameters', () => {
  test.each([
    ['nothing', '', undefined],
    ['the URL', '?tenant=globex', undefined],
    ['a repeated key', '?tenant=globex&tenant=initech', undefined],
    ['an encoded key', '?%74enant=globex&tenant[]=globex', undefined],
    ['a form', '', 'tenant=globex'],
    ['a JSON body', '?tenant=globex', '{"tenant": ["globex"], "__proto__": {"tenant": "globex"}}'],
    ['a JSON null', '', '{"tenant": null}'],
  ])('override %s, through the cascade', async (_how, query, body) => {
    const { json } = await call(sign(acme), `outer.json${query}`, { method: body ? 'POST' : 'GET', body });
    expect(json.data).toEqual(ONLY_ACME);
  });

  test('may be spelt fixed_parameters, and the token may be in the URL', async () => {
    const token = sign([{ type: 'PIPES:READ', resource: 'outer', fixed_parameters: { tenant: 'acme' } }]);
    expect((await call(null, `outer.json?tenant=globex&token=${token}`)).json.data).toEqual(ONLY_ACME);
  });

  test("hold under the pipe's other names, and beside a scope that fixes nothing", async () => {
    const token = sign([reads('outer__v2'), ...acme, reads('never_deployed')]);
    expect((await call(token, 'outer__v2.json?tenant=globex')).json.data).toEqual(ONLY_ACME);
  });

  test('of a pipe hold when another pipe reads it', async () => {
    const token = sign([reads('outer'), reads('inner', { tenant: 'acme' })]);
    expect((await call(token, 'outer.json?tenant=globex')).json.data).toEqual(ONLY_ACME);
  });

  test('keep every digit of a large integer', async () => {
    const scopes = [reads('outer', { tenant: 9007199254740993n })];
    const token = await createJwt({ key: ADMIN_TOKEN, name: 'big', expiresAt: soon(), scopes });
    expect((await call(token)).json.data[0].tenant).toBe('9007199254740993');
  });

  test('that the pipe never uses are logged, and refused under the strict setting', async () => {
    const typo = sign([reads('outer', { tennant: 'acme' })]);
    const warning = `The token fixes "tennant", which the pipe 'outer' never uses. Did you mean "tenant"?`;
    expect((await call(typo)).status).toBe(200);
    expect(gateway.logs.filter((line) => line.level === 'warn').map((line) => line.msg)).toContain(warning);
    const strict = await startGateway({
      files,
      env: { PIPEGATE_STRICT_FIXED_PARAMS: 'true', PIPEGATE_WORKSPACE_ID: 'any' },
    });
    try {
      const get = (token) => strict.call('/v0/pipes/outer.json', { token });
      expect(await get(typo)).toMatchObject({ status: 403, json: { error: warning } });
      expect((await get(sign(acme))).status).toBe(200);
      expect((await get(sign(acme, { workspace_id: 'another' }))).json.error).toContain('workspace_id');
    } finally {
      await strict.stop();
    }
  });
});

describe('403', () => {
  const claims = { name: 'n', exp: soon(), scopes: acme };
  const [header, , signature] = sign(acme).split('.');
  test.each([
    ['text that is no token', 'nonsense', 'neither'],
    ['another key', sign(acme, {}, 'another key'), 'signature'],
    ['a changed payload', [header, sign([reads('outer')]).split('.')[1], signature].join('.'), 'signature'],
    ['alg none', jwt.sign(claims, '', { algorithm: 'none' }), 'Invalid token'],
    ['HS512', jwt.sign(claims, ADMIN_TOKEN, { algorithm: 'HS512' }), 'HS256'],
    ['no exp', jwt.sign({ name: 'n', scopes: acme }, ADMIN_TOKEN), '"exp"'],
    ['a past exp', sign(acme, { exp: 1 }), 'expired'],
    ['a future nbf', sign(acme, { nbf: soon() }), 'not valid yet'],
    ['a scope for another pipe', sign([reads('inner')]), 'no PIPES:READ scope'],
    ['an admin scope', sign([{ type: 'ADMIN' }]), 'must be one of'],
    ['a null fixed value', sign([reads('outer', { tenant: null })]), 'is null'],
    ['null fixed_params', sign([reads('outer', null)]), 'must be an object'],
    [
      'an unknown key in a scope',
      sign([{ ...reads('outer'), fixedParams: {} }]),
      'Did you mean "fixed_params"?',
    ],
    [
      'fixed_params outside the scope',
      sign([reads('outer')], { fixed_params: { tenant: 'acme' } }),
      'inside a scope',
    ],
    ['two fixed values', sign([...acme, reads('outer', { tenant: 'globex' })]), 'two different values'],
    [
      'two fixed values under two names',
      sign([...acme, reads('outer__v2', { tenant: 'globex' })]),
      'two different values',
    ],
  ])('for %s', async (_what, token, reason) => {
    const { status, json } = await call(token);
    expect([status, json.error]).toEqual([403, expect.stringContaining(reason)]);
  });

  test('reads the same whether or not the pipe exists', async () => {
    for (const token of [null, 'nonsense', sign([reads('inner')])]) {
      const [real, absent] = await Promise.all([call(token, 'outer.json'), call(token, 'absent.json')]);
      expect([absent.status, absent.text]).toEqual([403, real.text]);
    }
  });

  test('once a token that was in use expires', async () => {
    const token = sign(acme);
    expect((await call(token)).status).toBe(200);
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 700_000);
    expect((await call(token).finally(() => clock.mockRestore())).status).toBe(403);
  });
});

test('limits.rps is shared by the tokens of one name, and by no other', async () => {
  const limited = (name, rps, nonce) => sign(acme, { name, limits: { rps }, nonce });
  const first = await call(limited('shared', 0.001, 1));
  expect([
    first.status,
    first.headers.get('x-ratelimit-limit'),
    first.headers.get('x-ratelimit-remaining'),
  ]).toEqual([200, '1', '0']);
  const second = await call(limited('shared', 0.001, 2));
  expect(second.status).toBe(429);
  expect(Number(second.headers.get('retry-after'))).toBeGreaterThan(900);
  expect(second.headers.get('x-ratelimit-reset')).toBe(second.headers.get('retry-after'));
  const other = await call(limited('other', 5));
  expect([other.headers.get('x-ratelimit-remaining'), other.headers.get('x-ratelimit-reset')]).toEqual([
    '4',
    '1',
  ]);
  expect((await call(limited('shared', 0))).headers.has('x-ratelimit-limit')).toBe(false);
});

describe('minting', () => {
  const mint = (body, query = `expiration_time=${soon()}`, token = ADMIN_TOKEN) =>
    gateway.call(`/v0/tokens/?${query}`, { method: 'POST', token, body: JSON.stringify(body) });

  test('POST /v0/tokens gives a JWT that jsonwebtoken and the gateway accept', async () => {
    const { json } = await mint({ scopes: acme, limits: { rps: 9 } }, `name=web&expiration_time=${soon()}`);
    expect(jwt.verify(json.token, ADMIN_TOKEN)).toMatchObject({
      name: 'web',
      scopes: acme,
      limits: { rps: 9 },
    });
    expect((await call(json.token)).json.data).toEqual(ONLY_ACME);
  });

  test('a JWT cannot mint, and a faulty request is refused', async () => {
    expect((await mint({ name: 'n', scopes: acme }, undefined, sign(acme))).status).toBe(403);
    expect((await mint({ name: 'n', scopes: [reads('outer', { tenant: null })] })).status).toBe(400);
    expect((await mint({ name: 'n', scopes: acme }, 'expiration_time=3600')).json.error).toContain(
      'in the past',
    );
    expect((await mint({ name: 'n', scopes: acme }, 'expiration_time=soon')).json.parameter).toBe(
      'expiration_time',
    );
  });

  test.each([undefined, null, Number.NaN, 2 ** 60])('createJwt refuses the tenant %s', async (tenant) => {
    const options = { key: ADMIN_TOKEN, name: 'n', expiresAt: soon(), scopes: [reads('outer', { tenant })] };
    await expect(createJwt(options)).rejects.toThrow('scopes[0].fixed_params.tenant');
  });
});
