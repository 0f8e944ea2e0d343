import assert from 'node:assert/strict';
import { pipe } from '../../tests/support/gateway.js';
import { eventRequests, visitRows } from '../appends.js';
import { load } from '../load.js';
import { atLeast } from '../report.js';
import { alternate } from '../rounds.js';
import { ask, startPipegate } from '../servers.js';
import { VISITS } from '../visits.js';

const PROJECT = {
  'visits.datasource': VISITS,
  'by_page.pipe': pipe(
    'SELECT page, sum(seconds) AS total FROM visits GROUP BY page',
    'TYPE materialized\nDATASOURCE pages\nENGINE SummingMergeTree\nENGINE_SORTING_KEY page',
  ),
};
const LOADS = [
  { rows: 1, connections: 1 },
  { rows: 1, connections: 256 },
  { rows: 1000, connections: 16 },
];

/** The cost of syncing on the embedded engine, for a datasource with one view. It depends on the disk. */
export default async function eventsDurable(run) {
  const start = (syncs) =>
    startPipegate(run, run.folder(PROJECT), { env: { PIPEGATE_FSYNC: String(syncs) } });
  const [unsynced, synced] = [await start(false), await start(true)];
  const report = [];
  for (const { rows, connections } of LOADS) {
    const append = async (gateway, seconds) => {
      await ask(gateway, '/v0/datasources/visits/truncate', { method: 'POST' });
      const request = eventRequests(visitRows(rows)).gateway;
      const { value, cpu, answered } = await load(run, gateway, [request], { seconds, connections });
      const stored = await ask(gateway, '/v0/sql?q=SELECT count() FROM visits FORMAT TSV');
      assert.equal(Number(stored.text), answered * rows);
      return { value: value * rows, cpu };
    };
    const [baseline, measured] = await alternate(run, {
      'PIPEGATE_FSYNC=false': (seconds) => append(unsynced, seconds),
      pipegate: (seconds) => append(synced, seconds),
    });
    const work = `Synced events, ${rows} a request, ${connections} connections`;
    report.push({ work, unit: 'rows/s', measured, baseline, target: atLeast(0.5) });
  }
  return report;
}
