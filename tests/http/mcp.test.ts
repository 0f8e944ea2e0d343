import { join } from 'node:path';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { application, examplesIn } from '../support/docs.js';
import { ADMIN_TOKEN, pipe, reads, sign, startGateway } from '../support/gateway.js';

const files = {
  'trades.datasource':
    'SCHEMA >\n    `tenant` String `json:$.tenant`,\n    `symbol` String `json:$.symbol`\n',
  'fixtures/trades.ndjson': '{"tenant": "acme", "symbol": "A"}\n{"tenant": "globex", "symbol": "G"}\n',
  'top_symbols.pipe': pipe(
    "%\nSELECT symbol FROM trades WHERE tenant = {{String(tenant)}} LIMIT {{UInt8(limit, 5, description='How many')}}",
  ),
  'execute_query.pipe': pipe("%\nSELECT {{UInt64(id)}} AS id, {{Array(names, 'String')}} AS names"),
  'failing.pipe': pipe("%\nSELECT throwIf({{UInt8(fail, 0)}} = number + 1, 'inner words') FROM numbers(1)"),
};
const TENANT = [reads('top_symbols', { tenant: 'acme' })];

let running;
beforeAll(async () => {
  running = await startGateway({ files, env: { PIPEGATE_MAX_MCP_RESULT_SIZE: '10KB' } });
});
afterAll(() => running.stop());

function post(message, token = ADMIN_TOKEN) {
  const headers = { 'Content-Type': 'application/json', Accept: 'application/json, text/event-stream' };
  const body = typeof message === 'string' ? message : JSON.stringify(message);
  return running.call('/mcp', { method: 'POST', headers, body, token });
}

describe.each(['legacy', 'auto'])('with %s version negotiation', (mode) => {
  async function connect(token) {
    const client = new Client({ name: 'test', version: '1' }, { versionNegotiation: { mode } });
    await client.connect(new StreamableHTTPClientTransport(new URL(`${running.url}/mcp?token=${token}`)));
    onTestFinished(() => client.close());
    const call = async (name, given = {}) => {
      const { content, isError } = await client.callTool({ name, arguments: given });
      return isError ? JSON.parse(content[0].text) : content[0].text;
    };
    return { client, call };
  }

  test('a tenant is offered its endpoints, less what its token fixes', async () => {
    const { client, call } = await connect(sign(TENANT));
    expect(client.getProtocolEra()).toBe(mode === 'auto' ? 'modern' : 'legacy');
    const { tools } = await client.listTools();
    expect(tools.map(({ name }) => name)).toEqual([
      'list_endpoints',
      'list_datasources',
      'execute_query',
      'top_symbols',
    ]);
    expect(tools[3].inputSchema.properties).toEqual({
      limit: { type: 'integer', minimum: 0, maximum: 255, default: 5, description: 'How many (UInt8)' },
    });
    expect(JSON.parse(await call('list_endpoints'))).toMatchObject([
      { name: 'top_symbols', parameters: [{ name: 'limit' }], columns: [{ name: 'symbol', type: 'String' }] },
    ]);
    expect(await call('list_datasources')).toBe('[]');
    for (const name of ['failing', 'absent']) await expect(call(name)).rejects.toThrow('has no tool');
  });

  test('a tenant reads only its rows', async () => {
    const { call } = await connect(sign(TENANT));
    expect(await call('top_symbols', { tenant: 'globex' })).toBe('"symbol"\n"A"\n');
    expect(await call('execute_query', { sql: 'SELECT * FROM top_symbols;' })).toBe('"symbol"\n"A"\n');
    expect((await call('execute_query', { sql: 'SELECT * FROM trades' })).error).toMatch(/trades/);
    const filtered = await connect(
      sign([{ type: 'DATASOURCES:READ', resource: 'trades', filter: "tenant = 'globex'" }]),
    );
    expect(JSON.parse(await filtered.call('list_datasources'))).toMatchObject([{ name: 'trades' }]);
    const query = { sql: 'SELECT symbol FROM trades', format: 'JSONEachRow' };
    expect(await filtered.call('execute_query', query)).toBe('{"symbol":"G"}\n');
  });

  test('errors have the words of the HTTP API', async () => {
    const token = sign([...TENANT, reads('failing')]);
    const { call } = await connect(token);
    const overHttp = async (path) => (await running.call(`/v0/pipes/${path}`, { token })).json;
    expect(await call('top_symbols', { limit: 'many' })).toEqual(
      await overHttp('top_symbols.csv?limit=many'),
    );
    expect((await call('failing', { fail: 1 })).error).toBe((await overHttp('failing.csv?fail=1')).error);
    expect((await call('top_symbols', { limt: 1 })).error).toContain('Did you mean "limit"?');
    expect(await call('execute_query')).toMatchObject({ parameter: 'sql' });
  });

  test('each call counts once against the rate limit, and the handshake does not', async () => {
    const { client, call } = await connect(sign(TENANT, { name: mode, limits: { rps: 0.001 } }));
    expect(await call('top_symbols')).toContain('"A"');
    for (const name of ['top_symbols', 'list_endpoints', 'list_datasources'])
      expect((await call(name)).error).toContain('Too many requests');
    await expect(client.listTools()).rejects.toThrow('Too many requests');
  });

  test('a result that a tool cannot carry is refused whole', async () => {
    const { call } = await connect(ADMIN_TOKEN);
    for (const rows of [5000, 2_000_000])
      expect((await call('execute_query', { sql: `SELECT * FROM numbers(${rows})` })).error).toContain(
        '10240 bytes',
      );
    expect((await call('execute_query', { sql: 'SELECT 1 FORMAT Parquet' })).error).toContain('Parquet');
  });
});

test('large integers and lists reach an endpoint exactly, with no session', async () => {
  const params =
    '{"name": "execute_query_endpoint", "arguments": {"id": 18446744073709551615, "names": ["a,b"]}}';
  const { text } = await post(`{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": ${params}}`);
  expect(text).toContain(`18446744073709551615,\\"['a,b']\\"`);
});

test('bad tokens, batches, broken and large bodies, and GET are refused', async () => {
  const ping = { jsonrpc: '2.0', id: 1, method: 'ping' };
  const replies = [
    post(ping, ''),
    post([ping, ping]),
    post('{'),
    post({}),
    post(' '.repeat(2 ** 20 + 1)),
    running.call('/mcp'),
  ];
  expect((await Promise.all(replies)).map(({ status }) => status)).toEqual([403, 400, 400, 400, 413, 405]);
});

test("the docs' example runs, and its call is in the request log", async () => {
  const dir = application({ 'agent.js': examplesIn('mcp', 'js')[0] }, ['@modelcontextprotocol']);
  const { topSymbols } = await import(join(dir, 'agent.js'));
  const token = sign(TENANT, { name: 'agent' });
  expect(await topSymbols(running.url, token)).toBe('"symbol"\n"A"\n');
  const q = "SELECT pipe_name FROM tinybird.pipe_stats_rt WHERE token_name = 'agent'";
  const logged = async () => (await running.call(`/v0/sql?${new URLSearchParams({ q })}`)).json.data;
  await vi.waitFor(async () => expect(await logged()).toEqual([{ pipe_name: 'top_symbols' }]), 30_000);
  expect(JSON.stringify(running.logs)).not.toContain(token);
});
