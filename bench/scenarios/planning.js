import { openProject } from '../../dist/app/open-project.js';
import { planOptionsOf } from '../../dist/app/services.js';
import { readSettings } from '../../dist/app/settings.js';
import { Authenticator } from '../../dist/auth/authenticator.js';
import { readableEndpoint } from '../../dist/auth/permissions.js';
import { SqlGuard } from '../../dist/query/guard/guard.js';
import { outputForExtension } from '../../dist/query/plan/output.js';
import { Planner } from '../../dist/query/plan/planner.js';
import { ADMIN_TOKEN } from '../../tests/support/gateway.js';
import { DISTINCT } from '../load.js';
import { under } from '../report.js';
import { alternate } from '../rounds.js';
import { ask, clickHousePath, DATABASE, startClickHouse } from '../servers.js';
import { assertEqualAnswers, endpointRequest, serveVisits } from '../visits.js';

const node = (name, sql) => `NODE ${name}\nSQL >\n    %\n    ${sql}\n\n`;

const filter = (index, source) =>
  node(
    `step${index}`,
    `SELECT * FROM ${source} WHERE id != {{ UInt64(skipped) }} + ${index}
    {% if defined(page) %} AND page = {{ String(page) }} {% end %} AND seconds >= {{ UInt32(least, 0) }}`,
  );

/** Ten nodes in two pipes. */
const FILES = {
  'own_visits.pipe': [
    node('step1', 'SELECT id, page, seconds FROM visits WHERE tenant = {{ String(tenant) }}'),
    ...[2, 3, 4, 5].map((index) => filter(index, `step${index - 1}`)),
  ].join(''),
  'cascade.pipe': [
    filter(6, 'own_visits'),
    ...[7, 8, 9].map((index) => filter(index, `step${index - 1}`)),
    node(
      'step10',
      `SELECT page, count() AS views, sum(seconds) AS total FROM step9
    GROUP BY page ORDER BY page LIMIT {{ UInt8(limit, 10) }}`,
    ),
    'TYPE endpoint\n',
  ].join(''),
};

export default async function planning(run) {
  const clickHouse = await startClickHouse(run);
  const gateway = await serveVisits(run, { clickHouse, files: FILES });
  const request = endpointRequest('cascade');
  const plan = await planningFor(gateway.project, request.token);
  const nextPath = async () => clickHousePath(`${await plan()}\nFORMAT JSON`);
  await assertEqualAnswers(
    [gateway, endpointRequest()],
    [gateway, request],
    [clickHouse, { path: await nextPath(), token: '' }],
  );

  const [baseline, measured] = await alternate(run, {
    'the query, as ClickHouse times it': meanMilliseconds(async () => {
      const { text } = await ask(clickHouse, await nextPath(), { token: '' });
      return JSON.parse(text).statistics.elapsed * 1000;
    }),
    pipegate: meanMilliseconds(async () => {
      const started = performance.now();
      await plan();
      return performance.now() - started;
    }),
  });
  return [{ work: 'Planning a ten-node cascade', unit: 'ms', measured, baseline, target: under(0.05) }];
}

/** Gives a function that plans the cascade with new parameters each time, and gives its SQL. */
async function planningFor(folder, token) {
  const settings = readSettings(folder, {});
  const { project } = await openProject(settings);
  const grant = await new Authenticator({ adminToken: ADMIN_TOKEN }).authenticate(token);
  const options = planOptionsOf(settings, DATABASE);
  let skipped = Number(DISTINCT);
  const planner = new Planner(new SqlGuard(undefined, DATABASE), options);
  return async () => {
    const parameters = new Map([['skipped', String(++skipped)]]);
    const request = { project, grant, parameters, output: outputForExtension('json', parameters) };
    return (await planner.read({ ...request, pipe: readableEndpoint(request, 'cascade') })).expansion.sql;
  };
}

function meanMilliseconds(time) {
  return async (seconds) => {
    const deadline = performance.now() + seconds * 1000;
    let total = 0;
    let count = 0;
    for (; performance.now() < deadline; count++) total += await time();
    return { value: total / count };
  };
}
