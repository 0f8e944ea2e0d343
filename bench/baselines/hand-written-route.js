// What a team would write without a gateway: check the JWT, bind its tenant, and pass ClickHouse's answer on.
import { createClient } from '@clickhouse/client';
import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { jwtVerify } from 'jose';

const { port, secret, url, database, settings, query } = JSON.parse(process.env.BASELINE);
const key = new TextEncoder().encode(secret);
const client = createClient({ url, database, clickhouse_settings: settings, max_open_connections: 16 });
const app = new Hono();

app.get('/health', (context) => context.text('ok'));
app.get('/v0/pipes/top_pages.json', async (context) => {
  const token = context.req.header('authorization')?.slice('Bearer '.length);
  const { payload } = await jwtVerify(token, key, { algorithms: ['HS256'] });
  const result = await client.query({
    query,
    format: 'JSON',
    query_params: { tenant: payload.scopes[0].fixed_params.tenant, skipped: context.req.query('skipped') },
  });
  return context.body(await result.text(), 200, { 'Content-Type': 'application/json' });
});
serve({ fetch: app.fetch, hostname: '127.0.0.1', port });
