import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import S3rver from 's3rver';
import { vi } from 'vitest';
import { removeFolder, writeFolder } from './gateway.js';

/** What a gateway needs for the connection that `startS3` describes. */
export const S3_SECRETS = { PIPEGATE_SECRET_BUCKET_SECRET: 'a-secret-that-only-the-bucket-knows' };

/**
 * s3rver on loopback with the bucket `lake`. Gateways reach it through a proxy, for faults: set `isAway`, put a key in
 * `broken` to have it answer 500, or set `stall` to `{ key, bytes }` to leave a download hanging there.
 */
export async function startS3() {
  const directory = writeFolder();
  const configureBuckets = [{ name: 'lake' }];
  const store = new S3rver({ address: '127.0.0.1', port: 0, silent: true, directory, configureBuckets });
  const { port } = await store.run();
  const urlOf = (key) => `http://127.0.0.1:${port}/lake/${key.split('/').map(encodeURIComponent).join('/')}`;
  const s3 = { isAway: false, broken: new Set(), stall: undefined, requests: [] };

  const proxy = createServer((request, response) => {
    const { method, url: path, headers } = request;
    const key = decodeURIComponent(path.replace(/^\/lake\/|\?.*/g, ''));
    s3.requests.push(`${method} ${path}`);
    if (s3.isAway) return response.destroy();
    if (s3.broken.has(key)) return response.writeHead(500).end();
    const onward = forward({ host: '127.0.0.1', port, method, path, headers }, async (reply) => {
      response.writeHead(reply.statusCode, reply.headers);
      if (s3.stall?.key !== key) return reply.pipe(response);
      const { bytes } = s3.stall;
      response.write(Buffer.concat(await reply.toArray()).subarray(0, bytes));
    });
    request.pipe(onward.on('error', () => response.destroy()));
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${proxy.address().port}`;

  return Object.assign(s3, {
    endpoint,
    connection: `TYPE s3\nS3_ENDPOINT ${endpoint}\nS3_ACCESS_KEY S3RVER\nS3_SECRET {{ tb_secret("BUCKET_SECRET") }}\n`,
    async put(key, body) {
      const response = await fetch(urlOf(key), { method: 'PUT', body });
      if (!response.ok) throw new Error(await response.text());
    },
    get: async (key) => Buffer.from(await (await fetch(urlOf(key))).arrayBuffer()),
    async keys(prefix = '') {
      const listing = await (await fetch(`${urlOf('')}?prefix=${encodeURIComponent(prefix)}`)).text();
      return [...listing.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key).sort();
    },
    async stop() {
      proxy.close();
      proxy.closeAllConnections();
      store.httpServer.closeAllConnections();
      await store.close();
      removeFolder(directory);
    },
  });
}

export function until(check) {
  return vi.waitFor(check, { timeout: 45_000, interval: 50 });
}

/** Starts a job with a POST, and gives it once it has ended. */
export async function runJob(gateway, path, options) {
  const started = await gateway.call(path, { method: 'POST', ...options });
  if (started.status !== 200) throw new Error(started.text);
  return until(async () => {
    const { json: job } = await gateway.call(`/v0/jobs/${started.json.job.id}`);
    if (!['done', 'error', 'cancelled'].includes(job.status)) throw new Error(`The job is ${job.status}`);
    return job;
  });
}

/** The rows of a query, each as an array. */
export async function select(gateway, sql) {
  const reply = await gateway.call(`/v0/sql?q=${encodeURIComponent(`${sql} FORMAT JSONCompact`)}`);
  if (reply.status !== 200) throw new Error(reply.text);
  return reply.json.data;
}
