// What the read scenarios share: a million visits of a hundred tenants, and a small GROUP BY for one of them.
import assert from 'node:assert/strict';
import { pipe, reads, sign } from '../tests/support/gateway.js';
import { DISTINCT, load } from './load.js';
import { ask, clickHousePath, startPipegate } from './servers.js';

const ROWS = 1_000_000;
export const TENANT = 'tenant7';

export const VISITS = `SCHEMA >
    id UInt64,
    tenant String,
    page String,
    seconds UInt32,
    at DateTime

ENGINE MergeTree
ENGINE_SORTING_KEY tenant, at
`;

/** No visit has the id that is skipped: it makes each query distinct, and leaves the answer the same. */
export function topPagesSql(tenant, skipped) {
  return `SELECT page, count() AS views, sum(seconds) AS total FROM visits
WHERE tenant = ${tenant} AND id != ${skipped} GROUP BY page ORDER BY page`;
}

export function topPagesPipe(ending) {
  return pipe(`%\n${topPagesSql('{{ String(tenant) }}', '{{ UInt64(skipped, 0) }}')}`, ending);
}

/** A view makes the rows from one event, so that both engines get the same rows in the same parts. */
const FILES = {
  'visits.datasource': VISITS,
  'seed.datasource': 'SCHEMA >\n    size UInt32\n\nENGINE Null\n',
  'make_visits.pipe': pipe(
    `SELECT toUInt64(arrayJoin(range(size))) AS id, concat('tenant', toString(id % 100)) AS tenant,
concat('/page/', toString(intHash32(id) % 10)) AS page, toUInt32(id % 97) AS seconds,
toDateTime(1700000000 + id) AS at FROM seed`,
    'TYPE materialized\nDATASOURCE visits',
  ),
  'top_pages.pipe': topPagesPipe(),
};

/** A gateway on those rows and further `files`. With a `clickHouse`, start one only: each adds the rows. */
export async function serveVisits(run, { files, ...options } = {}) {
  const project = run.folder({ ...FILES, ...files });
  const gateway = await startPipegate(run, project, options);
  await ask(gateway, '/v0/events?name=seed', { method: 'POST', body: JSON.stringify({ size: ROWS }) });
  const count = new URLSearchParams({ q: 'SELECT count() AS stored FROM visits FORMAT JSON' });
  assert.deepEqual((await ask(gateway, `/v0/sql?${count}`)).json.data, [{ stored: ROWS }]);
  return { ...gateway, project };
}

export function signForRun(scopes, name = 'bench') {
  return sign(scopes, { name, exp: Math.floor(Date.now() / 1000) + 3600 });
}

export function endpointRequest(endpoint = 'top_pages', tokenName = TENANT) {
  return {
    path: `/v0/pipes/${endpoint}.json?skipped=${DISTINCT}`,
    token: signForRun([reads(endpoint, { tenant: TENANT })], tokenName),
  };
}

export const RAW_REQUEST = {
  path: clickHousePath(`${topPagesSql(`'${TENANT}'`, DISTINCT)} FORMAT JSON`),
  token: '',
};

/** Each of `calls` is a server and a request. */
export async function assertEqualAnswers(...calls) {
  const answers = [];
  for (const [server, { path, token }] of calls) {
    const { meta, data } = JSON.parse((await ask(server, path, { token })).text);
    assert(data.length > 0, `${path} answered no rows`);
    answers.push({ meta, data });
    assert.deepEqual(answers.at(-1), answers[0]);
  }
}

/** A contestant whose value is the mean time of a request, in milliseconds. */
export function requestTime(run, server, requests, connections = 16) {
  return async (seconds) => {
    const { value, cpu } = await load(run, server, requests, { seconds, connections });
    return { value: (1000 * connections) / value, cpu };
  };
}
