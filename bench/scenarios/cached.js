import { load } from '../load.js';
import { atLeast } from '../report.js';
import { alternate } from '../rounds.js';
import { ask, startBaseline } from '../servers.js';
import { assertEqualAnswers, endpointRequest, serveVisits, topPagesPipe } from '../visits.js';

export default async function cached(run) {
  // The entry outlives the run, so that every answer under load must be a hit.
  const gateway = await serveVisits(run, {
    files: { 'cached.pipe': topPagesPipe('TYPE endpoint\nCACHE 600') },
  });
  const request = { ...endpointRequest('cached'), path: '/v0/pipes/cached.json?skipped=0' };
  const { text: body } = await ask(gateway, request.path, { token: request.token });
  const route = await startBaseline(run, 'bare-route', { body });
  await assertEqualAnswers([gateway, endpointRequest()], [gateway, request], [route, request]);

  const [baseline, measured] = await alternate(run, {
    'bare Hono route': (seconds) => load(run, route, [request], { seconds }),
    pipegate: (seconds) => load(run, gateway, [request], { seconds, cache: 'HIT' }),
  });
  return [{ work: 'Cached endpoint', unit: 'requests/s', measured, baseline, target: atLeast(0.5) }];
}
