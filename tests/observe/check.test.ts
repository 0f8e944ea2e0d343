import { beforeAll, expect, test } from 'vitest';
import { checkProject } from '../../src/deploy/check/check.js';
import { datasource, lines, materialized, pipe, projectOf, workspace } from '../deploy/datafiles.js';
import { engines } from '../support/engines.js';

let real;
beforeAll(async () => {
  const { engine, stop } = await engines[0].start();
  real = engine;
  return stop;
});

async function check(files) {
  const options = { secrets: new Map(), outsideTables: false };
  return lines(await checkProject(workspace(real).engine, projectOf(files), options));
}

test('check knows the columns of service datasources', async () => {
  const problems = await check({
    'good.pipe': pipe("SELECT parameters['a'], workspace_id FROM organization.pipe_stats_rt"),
    'bad.pipe': pipe('SELECT view_cuont FROM tinybird.pipe_stats'),
  });
  expect(problems).toEqual([expect.stringMatching(/^bad.pipe:3: error: .*view_cuont/)]);
});

test('check warns of one that is not kept', async () => {
  expect(await check({ 'a.pipe': pipe('SELECT 1 FROM tinybird.pipe_stat') })).toEqual([
    expect.stringMatching(/warning: .*no service datasource "tinybird.pipe_stat".*"pipe_stats"/),
  ]);
});

test('a materialized pipe cannot read one', async () => {
  const problems = await check({
    'names.datasource': datasource('pipe_name String'),
    'a.pipe': materialized('names', 'SELECT pipe_name FROM tinybird.pipe_stats_rt'),
  });
  expect(problems).toEqual([expect.stringMatching(/error: .*cannot read the service datasource/)]);
});
