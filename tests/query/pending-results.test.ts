import { expect, onTestFinished, test, vi } from 'vitest';
import { ADMIN_TOKEN, pipe, startGateway } from '../support/gateway.js';

test('large results that are not read yet have a total bound, and free it when their callers leave', async () => {
  const files = { 'large.pipe': pipe("SELECT repeat('x', 1000) AS text FROM numbers(40000)") };
  const served = await startGateway({ files, env: { PIPEGATE_MAX_PENDING_RESULTS_SIZE: '50MB' } });
  onTestFinished(() => served.stop());
  const headers = { Authorization: `Bearer ${ADMIN_TOKEN}`, 'Accept-Encoding': 'identity' };
  const unread = await fetch(`${served.url}/v0/pipes/large.csv`, { headers });
  const refused = await served.call('/v0/pipes/large.csv');
  expect([refused.status, refused.json.error]).toEqual([
    429,
    expect.stringContaining('PIPEGATE_MAX_PENDING_RESULTS_SIZE'),
  ]);
  await unread.body.cancel();
  await vi.waitUntil(async () => (await served.call('/v0/pipes/large.csv')).status === 200, {
    timeout: 50_000,
  });
});
