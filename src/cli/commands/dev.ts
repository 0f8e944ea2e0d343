import { openProject } from '../../app/open-project.js';
import type { Settings } from '../../app/settings.js';
import { describeError, GatewayError } from '../../base/error.js';
import { loadFixturesOnce } from '../../ingest/fixtures-once.js';
import { formatProblem } from '../../project/problem.js';
import type { Problem, Project } from '../../project/project.js';
import { type Running, runGateway } from '../run-gateway.js';
import { sampleRequest } from '../sample-request.js';
import { localSettingsFor, type SettingFlags } from '../setting-flags.js';
import { savedChanges } from '../watch.js';

const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|::1)$/;

export async function dev(dir: string, flags: SettingFlags): Promise<void> {
  const settings = await localSettingsFor(dir, flags);
  if (!LOOPBACK.test(settings.PIPEGATE_HOST)) {
    throw new GatewayError(
      'invalid_setting',
      'dev hands out the admin token, so it listens only on loopback. Use serve for another host.',
    );
  }
  const first = await openProject(settings);
  await runGateway(settings, true, async (running) => {
    await apply(running, settings, first);
    if (running.stopping.aborted) return;
    console.log(`pipegate is serving ${settings.projectDir} at ${running.url}`);
    const { hasConsole, signInCode } = running.gateway.services;
    if (hasConsole) console.log(`Open the console, signed in: ${running.url}/console#code=${signInCode}`);
    console.log(await sampleRequest(running.gateway.services, running.url));
    for await (const _ of savedChanges(settings.projectDir, first.project.files, running.stopping)) {
      await reload(running, settings);
    }
  });
}

async function apply(
  { gateway }: Running,
  settings: Settings,
  { project, warnings }: { project: Project; warnings: Problem[] },
): Promise<void> {
  for (const warning of warnings) console.error(formatProblem(warning));
  const prepare = async (applied: Project): Promise<void> => {
    for (const loaded of await loadFixturesOnce(gateway, settings.projectDir, applied)) {
      const quarantined = loaded.quarantinedRows > 0 ? `, and quarantined ${loaded.quarantinedRows}` : '';
      console.log(`Loaded ${loaded.successfulRows} fixture rows into ${loaded.datasource}${quarantined}`);
    }
  };
  await gateway.apply(project, { prepare });
}

async function reload(running: Running, settings: Settings): Promise<void> {
  try {
    await apply(running, settings, await openProject(settings));
    console.log('Reloaded the project');
  } catch (error) {
    console.error(`${describeError(error)}\nStill serving the last good project.`);
  }
}
