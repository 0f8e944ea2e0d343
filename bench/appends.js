// What the write scenarios share: one empty table, written through the gateway or straight into ClickHouse.
import assert from 'node:assert/strict';
import { DISTINCT, load } from './load.js';
import { clickHousePath, DATABASE, startClickHouse, startPipegate } from './servers.js';
import { signForRun, TENANT, VISITS } from './visits.js';

/** The first id differs in each request, or ClickHouse would drop a raw insert as a repeat. */
export function visitRows(count) {
  return Array.from({ length: count }, (_, index) => ({
    id: index === 0 ? Number(DISTINCT) : index,
    tenant: TENANT,
    page: `/page/${index % 10}`,
    seconds: 1 + (index % 97),
    at: '2025-03-01 10:30:00',
  }));
}

export function eventRequests(rows) {
  const body = rows.map((row) => `${JSON.stringify(row)}\n`).join('');
  const token = signForRun([{ type: 'DATASOURCES:APPEND', resource: 'visits' }]);
  return {
    gateway: { path: '/v0/events?name=visits', token, body },
    raw: { path: clickHousePath('INSERT INTO visits FORMAT JSONEachRow'), body },
  };
}

/** Gives `append`, which loads one of the servers with a request that holds `rows`, and counts rows a second. */
export async function serveEmptyVisits(run, rows) {
  const clickHouse = await startClickHouse(run);
  const gateway = await startPipegate(run, run.folder({ 'visits.datasource': VISITS }), { clickHouse });
  const append = async (server, request, options) => {
    await clickHouse.sql(`TRUNCATE TABLE ${DATABASE}.visits SYNC`);
    const { value, cpu, answered } = await load(run, server, [request], options);
    await assertStored(clickHouse, rows, answered);
    return { value: value * rows.length, cpu };
  };
  return { clickHouse, gateway, append };
}

async function assertStored(clickHouse, rows, requests) {
  const stored = await clickHouse.sql(
    `SELECT count() AS rows, sum(seconds) AS total, uniqExactIf(id, id > ${rows.length}) AS requests
    FROM ${DATABASE}.visits SETTINGS output_format_json_quote_64bit_integers = 0 FORMAT JSONEachRow`,
  );
  const total = rows.reduce((sum, row) => sum + row.seconds, 0);
  const acknowledged = { rows: rows.length * requests, total: total * requests, requests };
  const message = `Acknowledged ${JSON.stringify(acknowledged)}, but stored ${stored}`;
  assert.deepEqual(JSON.parse(stored), acknowledged, message);
}
