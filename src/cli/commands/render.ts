import { GatewayError } from '../../error.js';
import { planOptionsOf } from '../../gateway.js';
import { databaseOf } from '../../open-engine.js';
import { findPipe } from '../../project/find.js';
import { expandNode } from '../../query/expand.js';
import { suggest } from '../../suggest.js';
import { collectParameters } from '../../template/collect-parameters.js';
import type { Assignment } from '../arguments.js';
import { localSettingsFor, openProject } from '../open-project.js';

export async function render(name: string, pairs: Assignment[], flags: { dir: string }): Promise<void> {
  const settings = await localSettingsFor(flags.dir);
  const { project } = await openProject(settings);
  const pipe = findPipe(project, name);
  if (!pipe)
    throw new GatewayError(404, `The pipe '${name}' does not exist.${suggest(name, project.pipes.keys())}`);
  const context = {
    ...planOptionsOf(settings, databaseOf(settings)),
    project,
    parameters: collectParameters(pairs),
  };
  try {
    console.log(expandNode(pipe, pipe.output, context).sql.trim());
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    const place = Object.entries(error.options.details ?? {}).map((pair) => pair.join(' '));
    throw new GatewayError(error.status, `${error.options.body ?? error.message} (${place.join(', ')})`);
  }
}
