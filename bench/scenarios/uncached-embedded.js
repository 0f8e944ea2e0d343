import { load } from '../load.js';
import { atLeast } from '../report.js';
import { alternate } from '../rounds.js';
import { startClickHouse } from '../servers.js';
import { assertEqualAnswers, endpointRequest, RAW_REQUEST, serveVisits } from '../visits.js';

export default async function uncachedEmbedded(run) {
  // At a few hundred requests a second, Node takes this long to compile a route's code.
  if (!run.quick) run.warmUpSeconds = 20;
  // The engines cannot share a table, so the same project makes and fills one in each.
  const clickHouse = await startClickHouse(run);
  await (await serveVisits(run, { clickHouse })).stop();
  const gateway = await serveVisits(run);
  const request = endpointRequest();
  await assertEqualAnswers([clickHouse, RAW_REQUEST], [gateway, request]);

  const [baseline, measured] = await alternate(run, {
    'raw ClickHouse': (seconds) => load(run, clickHouse, [RAW_REQUEST], { seconds }),
    pipegate: (seconds) => load(run, gateway, [request], { seconds }),
  });
  return [
    {
      work: 'Uncached endpoint, embedded engine',
      unit: 'requests/s',
      measured,
      baseline,
      target: atLeast(1),
    },
  ];
}
