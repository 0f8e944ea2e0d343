import { ADMIN_TOKEN } from '../../tests/support/gateway.js';
import { load } from '../load.js';
import { atLeast } from '../report.js';
import { alternate } from '../rounds.js';
import { BASELINE_SETTINGS, DATABASE, startBaseline, startClickHouse } from '../servers.js';
import { assertEqualAnswers, endpointRequest, RAW_REQUEST, serveVisits, topPagesSql } from '../visits.js';

export default async function uncachedServer(run) {
  // At a few hundred requests a second, Node takes this long to compile a route's code.
  if (!run.quick) run.warmUpSeconds = 20;
  const clickHouse = await startClickHouse(run);
  const gateway = await serveVisits(run, { clickHouse });
  const options = {
    secret: ADMIN_TOKEN,
    url: clickHouse.url,
    database: DATABASE,
    settings: BASELINE_SETTINGS,
    query: topPagesSql('{tenant:String}', '{skipped:UInt64}'),
  };
  const route = await startBaseline(run, 'hand-written-route', options, clickHouse);
  const request = endpointRequest();
  await assertEqualAnswers([clickHouse, RAW_REQUEST], [gateway, request], [route, request]);

  const [raw, measured, handWritten] = await alternate(run, {
    'raw ClickHouse': (seconds) => load(run, clickHouse, [RAW_REQUEST], { seconds }),
    pipegate: (seconds) => load(run, gateway, [request], { seconds }),
    'hand-written route': (seconds) => load(run, route, [request], { seconds }),
  });
  const row = { work: 'Uncached endpoint, server engine', unit: 'requests/s', measured };
  return [
    { ...row, baseline: raw, target: atLeast(0.85) },
    { ...row, baseline: handWritten, target: atLeast(1.5) },
  ];
}
