// The least that a Hono route can do: no token, no log, and a reply that is ready.
import { serve } from '@hono/node-server';
import { Hono } from 'hono';

const { port, body } = JSON.parse(process.env.BASELINE);
const app = new Hono();
app.get('/health', (context) => context.text('ok'));
app.get('/v0/pipes/:name', (context) => context.body(body, 200, { 'Content-Type': 'application/json' }));
serve({ fetch: app.fetch, hostname: '127.0.0.1', port });
