import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { pipe, reads } from '../../tests/support/gateway.js';
import { megabytes } from '../processes.js';
import { atMost } from '../report.js';
import { startClickHouse, startPipegate } from '../servers.js';
import { signForRun } from '../visits.js';

const BYTES = 100_000_000;

/** Each line of NDJSON has 1,000 bytes. */
const sql = (skipped) =>
  `SELECT leftPad(toString(number), 988, 'x') AS text FROM numbers(${BYTES / 1000})
WHERE number != ${skipped} SETTINGS max_block_size = 8192`;

export default async function largeResult(run) {
  const clickHouse = await startClickHouse(run);
  const project = run.folder({ 'large.pipe': pipe(`%\n${sql('{{ UInt64(skipped) }}')}`) });
  const env = { PIPEGATE_MAX_QUERY_SECONDS: '60' };
  const onServer = await startPipegate(run, project, { clickHouse, env });
  const query = new URLSearchParams({ query: `${sql(BYTES)} FORMAT JSONEachRow` });
  const expected = await digest(`${clickHouse.url}/?${query}`);
  return [
    await peaks(run, 'gateway on a server', { ...onServer, processes: { gateway: onServer.pid } }, expected),
    await peaks(run, 'gateway and embedded engine', await startPipegate(run, project, { env }), expected),
  ];
}

/** Memory counts as bounded when ten results at once take at most twice what one does. */
async function peaks(run, name, gateway, expected) {
  const headers = { Authorization: `Bearer ${signForRun([reads('large')])}` };
  const peakWith = async (count) => {
    const urls = Array.from(
      { length: count },
      (_, index) => `${gateway.url}/v0/pipes/large.ndjson?skipped=${count * BYTES + index}`,
    );
    for (const found of await Promise.all(urls.map((url) => digest(url, headers))))
      assert.equal(found, expected);
    return megabytes(gateway.processes, 'VmHWM');
  };
  const count = run.quick ? 2 : 10;
  const baseline = { name: 'one result', value: await peakWith(1) };
  const measured = { value: await peakWith(count) };
  const work = `Peak memory, ${count} results of 100 MB at once, ${name}`;
  return { work, unit: 'MB', measured, baseline, target: atMost(2) };
}

async function digest(url, headers) {
  const response = await fetch(url, {
    headers: { ...headers, 'Accept-Encoding': 'identity' },
    signal: AbortSignal.timeout(120_000),
  });
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
  const hash = createHash('sha256');
  let bytes = 0;
  for await (const chunk of response.body) {
    hash.update(chunk);
    bytes += chunk.length;
  }
  assert.equal(bytes, BYTES);
  return hash.digest('hex');
}
