import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { CompactSign } from 'jose';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { readSettings } from '../../src/app/settings.js';
import {
  ADMIN_TOKEN,
  pipe,
  reads,
  removeFolder,
  sign,
  startGateway,
  writeFolder,
} from '../support/gateway.js';
import { skippingClock, statusOf } from './workspace.js';

const files = { 'pipes/one.pipe': pipe('%\nSELECT toString({{UInt64(tenant, 0)}}) AS tenant') };
const trust = { PIPEGATE_JWT_ISSUER: 'the-provider', PIPEGATE_JWT_AUDIENCE: 'analytics' };

function keyPair(kid, alg, ...options) {
  const { publicKey, privateKey } = generateKeyPairSync(...options);
  return { kid, alg, publicKey, privateKey, jwk: { ...publicKey.export({ format: 'jwk' }), kid } };
}
const rsa = keyPair('rsa', 'RS256', 'rsa', { modulusLength: 2048 });
const curve = keyPair('curve', 'ES256', 'ec', { namedCurve: 'P-256' });
const edwards = keyPair('edwards', 'EdDSA', 'ed25519');
const other = keyPair('other', 'EdDSA', 'ed25519');
const symmetric = { kty: 'oct', kid: 'oct', k: Buffer.alloc(32, 7).toString('base64url') };
const published = [rsa.jwk, curve.jwk, edwards.jwk, symmetric];

function issue({ alg, kid, privateKey }, claims = {}, header = {}) {
  const standard = { iss: 'the-provider', aud: ['analytics', 'mail'], sub: 'user-1', exp: 4_000_000_000 };
  const payload = JSON.stringify({ ...standard, scopes: [reads('one', { tenant: 'ID' })], ...claims });
  return new CompactSign(Buffer.from(payload.replace('"ID"', '9007199254740993')))
    .setProtectedHeader({ alg, kid, ...header })
    .sign(privateKey);
}

async function startProvider() {
  const provider = { keys: published, paths: [] };
  const server = createServer((request, response) => {
    provider.paths.push(request.url);
    response.writeHead(provider.keys ? 200 : 500, { connection: 'close' });
    response.end(JSON.stringify({ keys: request.url === '/jwks' ? provider.keys : [other.jwk] }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  provider.url = `http://127.0.0.1:${server.address().port}`;
  const gateway = await startGateway({ files, env: { ...trust, PIPEGATE_JWKS_URL: `${provider.url}/jwks` } });
  return { provider, gateway, stop: () => gateway.stop().finally(() => server.close()) };
}

let shared;
beforeAll(async () => {
  shared = await startProvider();
});
afterAll(() => shared.stop());
const call = async (token) => shared.gateway.call('/v0/pipes/one.json', { token: await token });

it.each([rsa, curve, edwards])(
  'accepts $alg, with exact integers, under the name of its sub',
  async (key) => {
    expect((await call(issue(key, { name: 'Chosen By The User' }))).json.data).toEqual([
      { tenant: '9007199254740993' },
    ]);
    expect(shared.gateway.logs.at(-1).token_name).toBe('user-1');
  },
);

it('takes the tenant from the claim that the setting names, and from no other', async () => {
  const gateway = await startGateway({
    files: {
      'notes.datasource': 'SCHEMA >\n    site String\nTENANT_COLUMN site\n',
      'fixtures/notes.csv': 'site\nacme\nglobex\n',
    },
    env: { ...trust, PIPEGATE_JWKS_URL: `${shared.provider.url}/jwks`, PIPEGATE_JWT_TENANT_CLAIM: 'org_id' },
  });
  onTestFinished(() => gateway.stop());
  const scopes = [{ type: 'DATASOURCES:READ', resource: 'notes' }];
  const read = (token) => gateway.call('/v0/sql?q=SELECT * FROM notes FORMAT TSV', { token });
  expect((await read(await issue(curve, { scopes, org_id: 'acme', tenant: 'globex' }))).text).toBe('acme\n');
  expect((await read(await issue(curve, { scopes, tenant: 'globex' }))).status).toBe(403);
  expect((await read(sign(scopes, { tenant: 'globex' }))).text).toBe('globex\n');
});

it('still accepts its own JWTs', async () => {
  expect((await call(sign([reads('one')]))).status).toBe(200);
});

const hmac = (kid, secret) => issue({ alg: 'HS256', kid, privateKey: Buffer.from(secret) }, { name: 'n' });
const relabel = async (token, header) =>
  (await token).replace(/^[^.]+/, Buffer.from(JSON.stringify(header)).toString('base64url'));

it.each([
  ['another issuer', () => issue(rsa, { iss: 'someone' }), '"iss"'],
  ['no issuer', () => issue(rsa, { iss: undefined }), '"iss"'],
  ['another audience', () => issue(rsa, { aud: 'analytics-2' }), '"aud"'],
  ['no audience', () => issue(rsa, { aud: undefined }), '"aud"'],
  ['no subject', () => issue(rsa, { sub: undefined }), '"sub"'],
  ['a past expiry', () => issue(rsa, { exp: 1 }), 'expired'],
  ['the ADMIN scope', () => issue(rsa, { scopes: [{ type: 'ADMIN' }] }), 'must be one of'],
  [
    'HS256 keyed by a public key',
    () => hmac('rsa', rsa.publicKey.export({ type: 'spki', format: 'pem' })),
    'signature',
  ],
  ['HS256 keyed by a member of the set', () => hmac('oct', Buffer.alloc(32, 7)), 'signature'],
  [
    "the admin token's MAC labelled RS256",
    () => relabel(hmac('rsa', ADMIN_TOKEN), { alg: 'RS256' }),
    'signature',
  ],
  ['no algorithm', () => relabel(issue(rsa), { alg: 'none' }), 'must be signed with'],
  ['an algorithm outside the list', () => issue(rsa, {}, { alg: 'PS256' }), 'must be signed with'],
  ["the kid of another type's key", () => issue(curve, {}, { kid: 'rsa' }), 'no key'],
  ['an unknown kid', () => issue(other), 'no key'],
  ['a key of its own', () => issue(other, {}, { kid: undefined, jwk: other.jwk }), 'signature'],
  ['a key URL of its own', () => issue(other, {}, { jku: `${shared.provider.url}/elsewhere` }), 'no key'],
])('refuses a token with %s', async (_fault, make, error) => {
  expect(await call(make())).toMatchObject({ status: 403, json: { error: expect.stringContaining(error) } });
  expect(shared.provider.paths).not.toContain('/elsewhere');
});

it("follows the provider's keys, and answers 503 when it cannot", async () => {
  const { provider, gateway, stop } = await startProvider();
  onTestFinished(stop);
  const skip = skippingClock();
  const [old, next, unknown] = await Promise.all([
    issue(edwards),
    issue(other),
    issue(rsa, {}, { kid: '?' }),
  ]);
  provider.keys = undefined;
  expect(await statusOf(gateway, old)).toBe(503);

  provider.keys = published;
  skip(6);
  expect(await statusOf(gateway, old)).toBe(200);
  await Promise.all(Array.from({ length: 30 }, () => statusOf(gateway, unknown)));
  expect(provider.paths.length).toBeLessThan(10);

  provider.keys = [other.jwk, keyPair('spare', 'EdDSA', 'ed25519').jwk];
  skip(6);
  expect([await statusOf(gateway, next), await statusOf(gateway, old)]).toEqual([200, 403]);
  expect(await statusOf(gateway, await issue(other, {}, { kid: undefined }))).toBe(200);

  provider.keys = undefined;
  skip(6);
  expect([await statusOf(gateway, unknown), await statusOf(gateway, next)]).toEqual([503, 200]);
  skip(16 * 60);
  expect(await statusOf(gateway, next)).toBe(503);
});

it('reads the keys from a file', async () => {
  const dir = writeFolder({ 'jwks.json': JSON.stringify({ keys: [curve.jwk] }) });
  onTestFinished(() => removeFolder(dir));
  const gateway = await startGateway({
    files,
    env: { ...trust, PIPEGATE_JWKS_PATH: join(dir, 'jwks.json') },
  });
  onTestFinished(() => gateway.stop());
  expect([await statusOf(gateway, await issue(curve)), await statusOf(gateway, await issue(rsa))]).toEqual([
    200, 403,
  ]);
});

it('does not start with keys but no issuer or audience', () => {
  for (const missing of Object.keys(trust))
    expect(() => readSettings('.', { ...trust, PIPEGATE_JWKS_PATH: 'jwks.json', [missing]: '' })).toThrow(
      missing,
    );
});
