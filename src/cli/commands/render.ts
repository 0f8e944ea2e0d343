import { databaseOf } from '../../app/open-engine.js';
import { openProject } from '../../app/open-project.js';
import { planOptionsOf } from '../../app/services.js';
import { GatewayError } from '../../base/error.js';
import { suggest } from '../../base/suggest.js';
import { existingPipe } from '../../project/find.js';
import { expandNode } from '../../query/plan/expand.js';
import { collectParameters } from '../../template/parameters.js';
import type { NameValue } from '../arguments.js';
import { localSettingsFor } from '../setting-flags.js';

export async function render(name: string, pairs: NameValue[], flags: { dir: string }): Promise<void> {
  const settings = await localSettingsFor(flags.dir);
  const { project } = await openProject(settings);
  const missing = `The pipe '${name}' does not exist.${suggest(name, project.pipes.keys())}`;
  const pipe = existingPipe(project, name, missing);
  const options = planOptionsOf(settings, databaseOf(settings));
  const context = { ...options, project, parameters: collectParameters(pairs) };
  try {
    console.log(expandNode(pipe, pipe.output, context).sql.trim());
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    const place = Object.entries(error.options.details ?? {}).map((pair) => pair.join(' '));
    throw error.withMessage(`${error.options.body ?? error.message} (${place.join(', ')})`);
  }
}
