import { eventRequests, serveEmptyVisits, visitRows } from '../appends.js';
import { atLeast } from '../report.js';
import { alternate } from '../rounds.js';

export default async function eventsSingle(run) {
  const rows = visitRows(1);
  const requests = eventRequests(rows);
  const { clickHouse, gateway, append } = await serveEmptyVisits(run, rows);
  const connections = 256;
  const length = run.quick ? { seconds: run.seconds } : { rounds: 3, seconds: 60 };
  const contestants = {
    // Short rounds show raw inserts at their best: in long ones the parts pile up, and ClickHouse slows them.
    'raw one-row inserts': (seconds) =>
      append(clickHouse, requests.raw, { seconds: Math.min(seconds, run.seconds), connections }),
    pipegate: (seconds) => append(gateway, requests.gateway, { seconds, connections }),
  };
  const [baseline, measured] = await alternate(run, contestants, length);
  const work = `Events, one row a request, ${connections} connections, ${length.seconds} s`;
  return [{ work, unit: 'rows/s', measured, baseline, target: atLeast(10) }];
}
