import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { parse as parseYaml } from 'yaml';
import { reads, sign } from '../../tests/support/gateway.js';
import { downloadGhost } from '../ghost.js';
import { atMost } from '../report.js';
import { alternate } from '../rounds.js';
import { ask, startPipegate } from '../servers.js';

const SITE = 'mock_site_uuid';
const SITES = 100;
/** A round is short, and differs from the next by as much as the target allows. */
const ROUNDS = 30;

export default async function declaredTenant(run) {
  const project = await downloadGhost(run);
  const gateway = await startPipegate(run, project, { env: { PIPEGATE_TENANT_COLUMN: 'site_uuid' } });
  const fixture = `${readFileSync(join(project, 'fixtures/analytics_events.ndjson'), 'utf8').trim()}\n`;
  for (let site = 0; site < SITES; site++) {
    const copy = (n) =>
      fixture
        .replaceAll(SITE, site === 0 ? SITE : `site ${site}`)
        .replaceAll('"session_id":"', `"session_id":"${n}`);
    const body = Array.from({ length: run.quick ? 3 : 100 }, (_, n) => copy(n)).join('');
    await ask(gateway, '/v0/events?name=analytics_events', { method: 'POST', body });
  }
  const paths = readdirSync(join(project, 'tests')).flatMap((file) => {
    const [test] = parseYaml(readFileSync(join(project, 'tests', file), 'utf8'));
    const { name } = parse(file);
    return test.parameters?.includes(SITE) ? [[name, `/v0/pipes/${name}.json?${test.parameters}`]] : [];
  });
  const scopes = paths.map(([name]) => reads(name));
  const tokenWith = (claims) => sign(scopes, { exp: Math.floor(Date.now() / 1000) + 3600, ...claims });
  // A token for all tenants gets the SQL that any token would with no column declared.
  const [unfiltered, filtered] = [tokenWith({ all_tenants: true }), tokenWith({ tenant: SITE })];

  const rowsRead = { unfiltered: 0, filtered: 0 };
  for (const [name, path] of paths) {
    const [{ json: before }, { json: after }] = [
      await ask(gateway, path, { token: unfiltered }),
      await ask(gateway, path, { token: filtered }),
    ];
    assert.equal(after.rows, before.rows, `${name} has another number of rows`);
    rowsRead.unfiltered += before.statistics.rows_read;
    rowsRead.filtered += after.statistics.rows_read;
  }
  const timing = (token) => async () => {
    const started = performance.now();
    for (const [, path] of paths) await ask(gateway, path, { token });
    return { value: performance.now() - started };
  };
  const [baseline, measured] = await alternate(
    run,
    {
      'no filter': timing(unfiltered),
      pipegate: timing(filtered),
    },
    { rounds: run.quick ? 1 : ROUNDS },
  );
  const work = `Ghost's ${paths.length} endpoints for a declared tenant`;
  return [
    { work: `${work}, one after another`, unit: 'ms', measured, baseline, target: atMost(1.1) },
    {
      work: `${work}, rows read`,
      unit: 'rows',
      measured: { value: rowsRead.filtered },
      baseline: { name: 'no filter', value: rowsRead.unfiltered },
      target: atMost(1),
    },
  ];
}
