import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import jwt from 'jsonwebtoken';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import {
  ADMIN_TOKEN,
  pipe,
  reads,
  removeFolder,
  sign,
  startGateway,
  writeFolder,
} from '../support/gateway.js';
import { tokenWith } from './deploying.js';

const SECRET = 'the-value-of-the-secret';
const MARK = 'a-row-of-another-tenant';
const ORDERS = 'SCHEMA >\n    tenant String,\n    note String\n';
const OWN_ROWS = '%\nSELECT * FROM orders WHERE tenant = {{String(tenant)}}';

/** Takes `origin`, the test's own server, so that no connector can reach anything else. */
const filesFor = (origin) => ({
  'orders.datasource': ORDERS,
  'fixtures/orders.ndjson': `{"tenant":"a","note":"own"}\n{"tenant":"b","note":"${MARK}"}\n`,
  'inbox.datasource': ORDERS,
  'notes.pipe': pipe(`${OWN_ROWS} AND note != {{tb_secret('KEY')}}`),
  'copying.pipe': pipe(OWN_ROWS, 'TYPE copy\nTARGET_DATASOURCE inbox\nCOPY_SCHEDULE 0 0 29 2 *'),
  'counting.pipe': pipe(
    'SELECT tenant, count() AS n FROM orders GROUP BY tenant',
    'TYPE materialized\nDATASOURCE counts\nENGINE SummingMergeTree\nENGINE_SORTING_KEY tenant',
  ),
  'lake.connection': `TYPE s3\nS3_ENDPOINT ${origin}\nS3_REGION any\nS3_ACCESS_KEY {{ tb_secret("KEY") }}\nS3_SECRET {{ tb_secret("KEY") }}\n`,
  'export.pipe': pipe(
    'SELECT throwIf(1) AS n',
    'TYPE sink\nEXPORT_CONNECTION_NAME lake\nEXPORT_BUCKET_URI s3://lake/out',
  ),
});

const APPENDS = { type: 'DATASOURCES:APPEND', resource: 'inbox' };
const tenantScopes = (tenant) => [
  reads('notes', { tenant }),
  reads('copying', { tenant }),
  reads('export'),
  APPENDS,
];
const OWN = "tenant = 'a'";
const STATIC_SCOPES = {
  tracker: ['DATASOURCES:APPEND:inbox'],
  reader: ['PIPES:READ:copying', 'PIPES:READ:export'],
  datasources: ['DATASOURCES:CREATE'],
  pipes: ['PIPES:CREATE'],
  tokens: ['TOKENS'],
  readAll: ['WORKSPACE:READ_ALL'],
  deploy: ['WORKSPACE:DEPLOY'],
  confined: [
    'WORKSPACE:READ_ALL',
    'DATASOURCES:CREATE',
    'PIPES:CREATE',
    'DATASOURCES:DROP:orders',
    `DATASOURCES:READ:orders:${OWN}`,
  ],
};

const STATIC = Object.keys(STATIC_SCOPES).join(' ');
const TENANTS = 'tenant provider';
const VALID = `${TENANTS} filtered ${STATIC}`;
const ANYONE = `none ${VALID}`;
const READERS = 'readAll confined';
const PIPE_AUTHORS = `${READERS} deploy pipes`;
const DATASOURCE_AUTHORS = `${READERS} deploy datasources`;
const APPENDERS = `${TENANTS} tracker datasources confined`;
const ROW = '{"tenant":"a","note":"sent"}';
const LIST_TOOLS = '{"jsonrpc":"2.0","id":1,"method":"tools/list"}';

/**
 * For each route of the app: requests to it, as [path, who besides an admin is let in, their status, body].
 * All others get 403. A request that would destroy something has a fault that shows only once it is let in.
 */
const ROUTES = {
  'GET /': [['/', ANYONE, 200]],
  'GET /v0/live': [['/v0/live', ANYONE, 200]],
  'GET /v0/health': [['/v0/health', ANYONE, 200]],
  'GET /console': [['/console/', ANYONE, 308]],
  'GET /console/:version/:path{.+}': [['/console/0/absent.js', ANYONE, 404]],
  'GET /v0/pipes': [['/v0/pipes', VALID, 200]],
  'GET /v0/pipes/openapi.json': [['/v0/pipes/openapi.json', VALID, 200]],
  'GET /v0/pipes/:name{[^/.]+}': [['/v0/pipes/notes', `${TENANTS} ${PIPE_AUTHORS}`, 200]],
  'GET /v0/pipes/:file{[^/]+\\.pipe}': [['/v0/pipes/counting.pipe', PIPE_AUTHORS, 200]],
  ...forMethods('GET POST', {
    '/v0/pipes/:name/explain': [['/v0/pipes/notes/explain?tenant=a', READERS, 200]],
    '/v0/pipes/:name/nodes/:node/explain': [['/v0/pipes/notes/nodes/result/explain?tenant=a', READERS, 200]],
    '/v0/pipes/:file{[^/]+\\.[^/]*}': [['/v0/pipes/notes.json?tenant=b', `${TENANTS} ${READERS}`, 200]],
    '/v0/sql': [['/v0/sql?q=SELECT * FROM orders', `filtered ${READERS}`, 200]],
  }),
  'POST /mcp': [['/mcp', VALID, 200, LIST_TOOLS]],
  'GET /v0/datasources': [['/v0/datasources', VALID, 200]],
  'GET /v0/datasources/:name': [
    ['/v0/datasources/orders', `filtered ${DATASOURCE_AUTHORS}`, 200],
    ['/v0/datasources/orders.datasource', DATASOURCE_AUTHORS, 200],
  ],
  'POST /v0/datasources/:name/alter': [['/v0/datasources/orders/alter?ttl=now()', 'datasources', 409]],
  'PUT /v0/datasources/:name': [['/v0/datasources/orders?name=moved', 'datasources', 409]],
  'DELETE /v0/datasources/:name': [['/v0/datasources/orders', '', 409]],
  'DELETE /v0/datasources/:name/idempotency-key': [['/v0/datasources/inbox/idempotency-key', APPENDERS, 400]],
  'POST /v0/datasources/:name/truncate': [['/v0/datasources/orders_quarantine/truncate', 'datasources', 205]],
  'POST /v0/datasources/:name/delete': [['/v0/datasources/orders/delete', 'datasources', 400]],
  'POST /v0/datasources/:name/scheduling/runs': [
    ['/v0/datasources/inbox/scheduling/runs', 'datasources confined', 400],
  ],
  'POST /v0/datasources': [
    ['/v0/datasources?name=inbox&mode=append', APPENDERS, 200, ROW],
    ['/v0/datasources?name=inbox&mode=replace', 'datasources confined', 400],
    ['/v0/datasources?name=orders&mode=replace', 'datasources', 400],
    ['/v0/datasources?name=orders&mode=create', 'datasources confined', 409],
    ['/v0/datasources?dry=true', 'datasources confined', 200, ROW],
  ],
  'POST /v0/analyze': [['/v0/analyze', 'datasources confined', 200, ROW]],
  'POST /v0/events': [
    ['/v0/events?name=inbox', APPENDERS, 202, ROW],
    ['/v0/events?name=orders&format=xml', 'datasources confined', 400],
  ],
  'POST /v0/pipes/:name/copy': [
    ['/v0/pipes/copying/copy?tenant=a', `${TENANTS} pipes confined`, 200],
    ['/v0/pipes/copying/copy?tenant=a&_mode=replace', 'pipes', 200],
  ],
  'POST /v0/pipes/:name/copy/pause': [['/v0/pipes/copying/copy/pause', 'pipes', 200]],
  'POST /v0/pipes/:name/copy/resume': [['/v0/pipes/copying/copy/resume', 'pipes', 200]],
  'POST /v0/pipes/:name/nodes/:node/population': [
    ['/v0/pipes/counting/nodes/result/population?populate_subset=2', 'pipes', 400],
  ],
  'POST /v0/pipes/:name/sink': [
    ['/v0/pipes/export/sink?format=xml', 'reader pipes', 400],
    ['/v0/pipes/export/sink?format=xml&file_template=other', 'pipes', 400],
    ['/v0/pipes/export/sink?format=xml&write_strategy=truncate', 'pipes', 400],
  ],
  'GET /v0/jobs': [['/v0/jobs', VALID, 200]],
  'GET /v0/jobs/:id': [['/v0/jobs/0', VALID, 404]],
  'POST /v0/jobs/:id/cancel': [['/v0/jobs/0/cancel', VALID, 404]],
  'GET /v0/connectors': [['/v0/connectors', DATASOURCE_AUTHORS, 200]],
  'GET /v0/connectors/:name': [['/v0/connectors/lake', DATASOURCE_AUTHORS, 200]],
  'GET /v0/workspace': [['/v0/workspace', STATIC, 200]],
  'GET /v1/workspace': [['/v1/workspace', STATIC, 200]],
  'POST /v1/deploy': [['/v1/deploy', 'deploy', 400]],
  'GET /v1/datafiles': [['/v1/datafiles', 'deploy', 200]],
  'GET /v1/deployments': [['/v1/deployments', 'deploy', 200]],
  'GET /v1/deployments/:id': [['/v1/deployments/999', 'deploy', 404]],
  'DELETE /v1/deployments/:id': [['/v1/deployments/999', 'deploy', 404]],
  'POST /v1/deployments/:id/set-live': [['/v1/deployments/999/set-live', 'deploy', 404]],
  'POST /v1/deployments/:id/restore': [['/v1/deployments/999/restore', 'deploy', 404]],
  'ALL /v1/build': [['/v1/build', VALID, 501]],
  'ALL /v1/user/workspaces': [['/v1/user/workspaces', VALID, 501]],
  'ALL /v1/workspaces/*': [['/v1/workspaces/any', VALID, 501]],
  'ALL /v0/environments/*': [['/v0/environments/any', VALID, 501]],
  'ALL /v1/environments/*': [['/v1/environments/any', VALID, 501]],
  'GET /v0/tokens': [['/v0/tokens', 'tokens', 200]],
  'POST /v0/tokens': [
    ['/v0/tokens', 'tokens', 400],
    ['/v0/tokens?expiration_time=soon', '', 400],
  ],
  'GET /v0/tokens/:reference': [['/v0/tokens/spare', 'tokens', 200]],
  'PUT /v0/tokens/:reference': [['/v0/tokens/spare?description=new', 'tokens', 200]],
  'POST /v0/tokens/:reference/refresh': [['/v0/tokens/spare/refresh', 'tokens', 200]],
  'DELETE /v0/tokens/:reference': [['/v0/tokens/powerful', '', 200]],
  'GET /v0/metrics': [['/v0/metrics', 'readAll', 200]],
  'GET /metrics': [['/metrics', 'readAll', 200]],
  'POST /v0/tenants/export': [['/v0/tenants/export?tenant=a', '', 400]],
  'POST /v0/tenants/delete': [['/v0/tenants/delete?tenant=a', '', 400]],
  'POST /v0/backup': [['/v0/backup', '', 200]],
};

function forMethods(methods, routes) {
  const entries = Object.entries(routes);
  return Object.fromEntries(
    methods
      .split(' ')
      .flatMap((method) => entries.map(([path, requests]) => [`${method} ${path}`, requests])),
  );
}

const REQUESTS = Object.entries(ROUTES).flatMap(([route, requests]) =>
  requests.map(([path, who, status, body]) => ({
    method: route.split(' ')[0].replace('ALL', 'POST'),
    path,
    admitted: ['admin', ...who.split(' ')],
    status,
    body,
  })),
);

describe('permissions', () => {
  let served;
  let keyFolder;
  let origin;
  const tokens = { none: '' };
  const fileServer = createServer((_, response) => response.end(ROW));

  beforeAll(async () => {
    await once(fileServer.listen(0, '127.0.0.1'), 'listening');
    origin = `http://127.0.0.1:${fileServer.address().port}`;
    const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    keyFolder = writeFolder({ 'keys.json': JSON.stringify({ keys: [publicKey.export({ format: 'jwk' })] }) });
    served = await startGateway({
      files: filesFor(origin),
      env: {
        PIPEGATE_SECRET_KEY: SECRET,
        PIPEGATE_JWKS_PATH: join(keyFolder, 'keys.json'),
        PIPEGATE_JWT_ISSUER: 'issuer',
        PIPEGATE_JWT_AUDIENCE: 'gateway',
        PIPEGATE_IMPORT_NETWORKS: '127.0.0.1/32',
      },
    });
    tokens.tenant = sign(tenantScopes('a'));
    tokens.filtered = sign([{ type: 'DATASOURCES:READ', resource: 'orders', filter: OWN }]);
    const claims = { iss: 'issuer', aud: 'gateway', sub: 'a', scopes: tenantScopes('a') };
    tokens.provider = jwt.sign(claims, privateKey, { algorithm: 'ES256', expiresIn: 600 });
    for (const [kind, scopes] of Object.entries(STATIC_SCOPES))
      tokens[kind] = await tokenWith(served, ...scopes);
    tokens.admin = ADMIN_TOKEN;
    await post('/v0/tokens?name=spare');
    await post('/v0/tokens?name=powerful&scope=ADMIN');
  });

  afterAll(async () => {
    await served?.stop();
    fileServer.close();
    removeFolder(keyFolder);
  });

  const post = (path, token, body) => served.call(path, { method: 'POST', token, body });
  const statusOf = async (path, token) => (await served.call(path, { token })).status;

  it('are listed for every route of the app', () => {
    const { routes } = served.gateway.app;
    // Left out: the middleware, and the 405 that follows each path's own methods.
    const isOwn = ({ method, path }) =>
      method !== 'ALL' || (path !== '/*' && routes.filter((other) => other.path === path).length === 1);
    const names = routes.filter(isOwn).map(({ method, path }) => `${method} ${path}`);
    expect(names.sort()).toEqual(Object.keys(ROUTES).sort());
  });

  it.for(REQUESTS)('$method $path', async ({ method, path, admitted, status, body }) => {
    const headers = { Accept: 'application/json, text/event-stream', 'Content-Type': 'application/json' };
    const send = (to, token) => served.call(to, { method, token, body, headers, redirect: 'manual' });
    const absent = path.replace(
      /(?<=\/v0\/\w+\/|name=|FROM )(?<!tenants\/)(orders|inbox|notes|copying|counting|export|lake)/,
      'absent',
    );
    for (const [kind, token] of Object.entries(tokens)) {
      const reply = await send(path, token);
      const isAdmitted = admitted.includes(kind);
      expect(reply.status, `${kind}: ${reply.text.slice(0, 200)}`).toBe(isAdmitted ? status : 403);
      expect(reply.text.includes(SECRET), kind).toBe(false);
      if (kind !== 'admin') expect(reply.text, kind).not.toContain(ADMIN_TOKEN);
      if (kind !== 'admin' && kind !== 'readAll') expect(reply.text, kind).not.toContain(MARK);
      // Without a scope over the workspace, a refusal does not tell whether the resource exists.
      if (!isAdmitted && absent !== path && !/readAll|confined|datasources|pipes|deploy/.test(kind)) {
        const other = await send(absent, token);
        expect(other.status, kind).toBe(403);
      }
    }
  });

  it("keep a tenant's job from other tenants, and let its starter follow it", async () => {
    const other = sign(tenantScopes('b'), { name: 'b' });
    const jobs = [
      [other, (await post('/v0/pipes/copying/copy', other)).json.job_id],
      [tokens.reader, (await post('/v0/pipes/export/sink', tokens.reader)).json.job_id],
      [
        tokens.datasources,
        (await post(`/v0/datasources?name=inbox&mode=append&url=${origin}/rows`, tokens.datasources)).json
          .job_id,
      ],
    ];
    for (const kind of ['tenant', 'provider', 'filtered', 'tracker', 'reader', 'tokens', 'deploy'])
      expect((await served.call('/v0/jobs', { token: tokens[kind] })).json.jobs, kind).toEqual([]);
    for (const [token, id] of jobs) {
      expect(await statusOf(`/v0/jobs/${id}`, tokens.filtered)).toBe(404);
      await vi.waitFor(
        async () =>
          expect((await served.call(`/v0/jobs/${id}`, { token })).json.status).toMatch(/done|error/),
        20_000,
      );
    }
    const { jobs: listed } = (await served.call('/v0/jobs', { token: tokens.confined })).json;
    expect(listed.map(({ kind }) => kind)).toEqual(['import']);
  });

  it('keep a token that only appends out of private networks', async () => {
    for (const token of [tokens.tracker, tokens.tenant])
      expect((await post(`/v0/datasources?name=inbox&mode=append&url=${origin}/rows`, token)).status).toBe(
        403,
      );
  });

  it('cannot be widened by a rename', async () => {
    for (const name of ['mine', 'theirs']) await post(`/v0/datasources?name=${name}&schema=id UInt8`);
    const token = await tokenWith(served, 'DATASOURCES:CREATE', 'DATASOURCES:READ:mine');
    const rename = async (from, to) =>
      (await served.call(`/v0/datasources/${from}?name=${to}`, { method: 'PUT', token })).status;
    expect([await rename('mine', 'aside'), await rename('theirs', 'mine')]).toEqual([200, 403]);
    expect((await post('/v0/datasources/theirs/alter?description=new&dry=yse')).status).toBe(400);
  });

  it("bound a form's fields together", async () => {
    const form = new FormData();
    for (const name of ['one', 'two']) form.append(name, 'x'.repeat(700_000));
    expect((await post('/v0/datasources?name=inbox&mode=append', tokens.tracker, form)).status).toBe(413);
  });

  it('count a long MCP message against the rate limit', async () => {
    const token = sign([], { name: 'slow', limits: { rps: 0.001 } });
    const send = async () => (await post('/mcp', token, `[${' '.repeat(70_000)}]`)).status;
    expect([await send(), await send()]).toEqual([400, 429]);
  });

  it('leave no secret or token in the log or the service datasources', async () => {
    await served.call(`/v0/tokens/${tokens.tracker}`);
    await served.call(`/v0/pipes/notes.json?token=${tokens.tenant}`, { token: '' });
    await served.gateway.services.serviceLog.flush();
    const texts = [JSON.stringify(served.logs)];
    for (const table of ['pipe_stats_rt', 'datasources_ops_log', 'jobs_log']) {
      const reply = await served.call(`/v0/sql?q=SELECT * FROM tinybird.${table} FORMAT JSON`);
      expect(reply.json.rows).toBeGreaterThan(0);
      texts.push(reply.text);
    }
    const found = [SECRET, ...Object.values(tokens)].filter((value) => value && texts.join().includes(value));
    expect(found).toEqual([]);
  });
});
