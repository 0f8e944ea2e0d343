import type { Command } from 'commander';
import { projectOptionsOf } from '../../app/settings.js';
import { invalidArgument } from '../../base/error.js';
import { checkProjectPaths } from '../../http/upload/project-paths.js';
import { readProjectFiles } from '../../project/files/read-files.js';
import { failOnErrors, formatProblem } from '../../project/problem.js';
import { GatewayClient, type GatewayFlags } from '../gateway-client.js';
import { printable } from '../printable.js';
import { type DeploymentFlags, runDeployment } from '../run-deployment.js';
import { settingsFor } from '../setting-flags.js';

export async function deploy(
  dir: string,
  flags: Omit<GatewayFlags, 'dir'> & DeploymentFlags,
  command: Command,
): Promise<void> {
  if (flags.replay && !flags.check) command.error('error: --replay needs --check');
  const form = new FormData();
  for (const [path, text] of await readFiles(dir)) form.append('data_project://', new Blob([text]), path);
  await runDeployment(await GatewayClient.open({ ...flags, dir }), '/v1/deploy', flags, form);
}

/** The gateway builds the project, since the variables and secrets that count are its own. */
async function readFiles(dir: string): Promise<Map<string, string>> {
  const { variables } = projectOptionsOf(await settingsFor(dir));
  const { files, problems } = await readProjectFiles(dir, variables);
  for (const problem of failOnErrors(problems)) console.error(printable(formatProblem(problem)));
  if (files.size === 0) throw invalidArgument(`${dir} holds no .pipe or .datasource file`);
  // Before anything is sent, since an INCLUDE can name .env.local.
  checkProjectPaths([...files.keys()]);
  return files;
}
