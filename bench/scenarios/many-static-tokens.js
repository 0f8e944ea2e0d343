import assert from 'node:assert/strict';
import { request } from '../../tests/support/gateway.js';
import { ask, startPipegate } from '../servers.js';
import { tenfold } from '../tenfold.js';
import { endpointRequest, serveVisits, TENANT, topPagesPipe, VISITS } from '../visits.js';

export default async function manyStaticTokens(run) {
  if (!(await listsTokens(run)))
    return [{ work: 'Ten times the static tokens', verdict: 'not measured: the gateway lists none' }];
  const path = `${endpointRequest('shared').path}&tenant=${TENANT}`;
  const { rows } = await tenfold(run, 'static tokens', run.quick ? 10 : 200, async (count) => {
    const lines = Array.from({ length: count }, (_, index) => `TOKEN "reader_${index}" READ\n`);
    const gateway = await serveVisits(run, {
      files: { 'shared.pipe': `${lines.join('')}\n${topPagesPipe()}` },
    });
    const { tokens } = (await ask(gateway, '/v0/tokens')).json;
    const readers = tokens.filter(({ name }) => name.startsWith('reader_'));
    assert.equal(readers.length, count);
    return { gateway, requests: readers.map(({ token }) => ({ path, token })) };
  });
  return rows;
}

async function listsTokens(run) {
  const gateway = await startPipegate(run, run.folder({ 'visits.datasource': VISITS }));
  const { status } = await request(`${gateway.url}/v0/tokens`);
  await gateway.stop();
  return status !== 405;
}
