import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { parse as parseYaml } from 'yaml';
import { ask, startPipegate } from './servers.js';

const VERSION = '6.65.0';
const PROJECT = 'package/core/server/data/tinybird';

/**
 * Downloads Ghost's project and stores its fixtures. Gives a function that starts a gateway on that data,
 * and checks its first answer against the one that Ghost's own test expects.
 */
export async function prepareGhost(run) {
  const project = await downloadGhost(run);
  const first = await startPipegate(run, project);
  for (const file of readdirSync(join(project, 'fixtures'))) {
    const body = readFileSync(join(project, 'fixtures', file));
    await ask(first, `/v0/events?name=${parse(file).name}`, { method: 'POST', body });
  }
  await first.stop();
  const [test] = parseYaml(readFileSync(join(project, 'tests/api_kpis.yaml'), 'utf8'));
  const expected = test.expected_result.trim().split('\n');
  return async () => {
    const gateway = await startPipegate(run, project, {
      firstPath: `/v0/pipes/api_kpis.json?${test.parameters}`,
    });
    assert.deepEqual(
      gateway.firstReply.json.data,
      expected.map((line) => JSON.parse(line)),
    );
    return gateway;
  };
}

export async function downloadGhost(run) {
  const folder = run.folder();
  const stdio = ['ignore', 'ignore', 'inherit'];
  const commands = [
    [
      'npm',
      'pack',
      `ghost@${VERSION}`,
      '--loglevel=error',
      '--cache',
      run.folder(),
      '--pack-destination',
      folder,
    ],
    ['tar', '-xzf', join(folder, `ghost-${VERSION}.tgz`), '-C', folder, PROJECT],
  ];
  for (const [command, ...args] of commands) {
    assert(
      (await run.spawn(command, args, { stdio }).ended) === 0,
      `${command} could not get Ghost ${VERSION}`,
    );
  }
  return join(folder, PROJECT);
}
