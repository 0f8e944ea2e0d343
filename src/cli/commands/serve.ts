import { openProject } from '../../app/open-project.js';
import { formatProblem } from '../../project/problem.js';
import { runGateway } from '../run-gateway.js';
import { type SettingFlags, settingsFor } from '../setting-flags.js';

export async function serve(dir: string, flags: SettingFlags): Promise<void> {
  const settings = await settingsFor(dir, flags);
  const { project, warnings } = await openProject(settings);
  await runGateway(settings, false, async ({ gateway, url, log, stopping }) => {
    for (const warning of warnings) log.warn(formatProblem(warning));
    await gateway.apply(project, { resume: true });
    const { pipes, datasources } = gateway.services.live.current ?? project;
    if (!stopping.aborted) log.info({ url, pipes: pipes.size, datasources: datasources.size }, 'ready');
  });
}
