import { eventRequests, serveEmptyVisits, visitRows } from '../appends.js';
import { atLeast } from '../report.js';
import { alternate } from '../rounds.js';

export default async function eventsBatch(run) {
  const rows = visitRows(1000);
  const requests = eventRequests(rows);
  const { clickHouse, gateway, append } = await serveEmptyVisits(run, rows);
  const [baseline, measured] = await alternate(run, {
    'raw JSONEachRow inserts': (seconds) => append(clickHouse, requests.raw, { seconds }),
    pipegate: (seconds) => append(gateway, requests.gateway, { seconds }),
  });
  return [{ work: 'Events, 1,000 rows a request', unit: 'rows/s', measured, baseline, target: atLeast(0.3) }];
}
