import assert from 'node:assert/strict';
import { ask } from '../servers.js';
import { tenfold } from '../tenfold.js';
import { endpointRequest, serveVisits, TENANT, topPagesPipe } from '../visits.js';

export default async function manyStaticTokens(run) {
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
