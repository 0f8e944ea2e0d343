import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { ADMIN_TOKEN } from '../../tests/support/gateway.js';
import { megabytes } from '../processes.js';
import { atLeast, atMost } from '../report.js';
import { alternate } from '../rounds.js';
import { clickHousePath, DATABASE, startClickHouse, startPipegate } from '../servers.js';
import { TENANT, VISITS } from '../visits.js';

const BLOCK_ROWS = 100_000;
const IMPORT = '/v0/datasources?name=visits&mode=append';

export default async function csvImport(run) {
  const clickHouse = await startClickHouse(run);
  const gateway = await startPipegate(run, run.folder({ 'visits.datasource': VISITS }), { clickHouse });
  const lines = Array.from(
    { length: BLOCK_ROWS },
    (_, id) => `${id},${TENANT},/page/${id % 10},${1 + (id % 97)},2025-03-01 10:30:00\n`,
  );
  const block = Buffer.from(lines.join(''));

  const load = async (url, blocks, headers) => {
    await clickHouse.sql(`TRUNCATE TABLE ${DATABASE}.visits SYNC`);
    const started = performance.now();
    await upload(url, Array(blocks).fill(block), headers);
    const value = (blocks * BLOCK_ROWS * 1000) / (performance.now() - started);
    assert.equal(Number(await clickHouse.sql(`SELECT count() FROM ${DATABASE}.visits`)), blocks * BLOCK_ROWS);
    return { value };
  };
  const imported = (blocks) => load(gateway.url + IMPORT, blocks, { Authorization: `Bearer ${ADMIN_TOKEN}` });
  const peakAfter = async (bytes) => {
    await imported(Math.ceil(bytes / block.length));
    return megabytes({ gateway: gateway.pid }, 'VmHWM');
  };

  const small = run.quick ? 20 : 200;
  const memory = {
    work: `Peak memory, a CSV file of ${10 * small} MB`,
    unit: 'MB',
    baseline: { name: `a file of ${small} MB`, value: await peakAfter(small * 1e6) },
    measured: { value: await peakAfter(small * 1e7) },
    target: atMost(2),
  };
  const blocks = run.quick ? 5 : 30;
  const raw = `${clickHouse.url}${clickHousePath('INSERT INTO visits FORMAT CSV')}&deduplicate_insert=disable`;
  const [baseline, measured] = await alternate(run, {
    "ClickHouse's own CSV load": () => load(raw, blocks),
    pipegate: () => imported(blocks),
  });
  return [{ work: 'Clean CSV file', unit: 'rows/s', measured, baseline, target: atLeast(0.3) }, memory];
}

async function upload(url, chunks, headers) {
  const sent = request(url, { method: 'POST', headers, signal: AbortSignal.timeout(900_000) });
  const [[response]] = await Promise.all([once(sent, 'response'), pipeline(chunks, sent)]);
  const body = await text(response);
  assert.equal(response.statusCode, 200, body);
}
