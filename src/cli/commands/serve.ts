import { formatProblem } from '../../project/problem.js';
import { openProject, type SettingFlags, settingsFor } from '../open-project.js';
import { runGateway } from '../run-gateway.js';

export async function serve(dir: string, flags: SettingFlags): Promise<void> {
  const settings = await settingsFor(dir, flags);
  const { project, warnings } = await openProject(settings);
  await runGateway(settings, false, async ({ gateway, url, log, stopping }) => {
    for (const warning of warnings) log.warn(formatProblem(warning));
    await gateway.apply(project, { resume: true });
    const { pipes, datasources } = gateway.services.deployer.current ?? project;
    if (!stopping.aborted) log.info({ url, pipes: pipes.size, datasources: datasources.size }, 'ready');
  });
}
