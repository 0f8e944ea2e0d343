import { GatewayError } from '../base/error.js';
import { loadProject } from '../project/load.js';
import { ProjectError } from '../project/problem.js';
import type { Problem, Project } from '../project/project.js';
import type { Settings } from './settings.js';
import { projectOptionsOf } from './settings.js';

export async function readProject(settings: Settings): Promise<{ project: Project; problems: Problem[] }> {
  const loaded = await loadProject(settings.projectDir, projectOptionsOf(settings));
  if (loaded.project.files.size === 0 && loaded.problems.length === 0) {
    throw new GatewayError(
      'invalid_argument',
      `${settings.projectDir} holds no .pipe or .datasource file. "pipegate init" writes an example.`,
    );
  }
  return loaded;
}

/** The project and its warnings. Any error refuses it whole. */
export async function openProject(settings: Settings): Promise<{ project: Project; warnings: Problem[] }> {
  const { project, problems } = await readProject(settings);
  const errors = problems.filter((problem) => problem.severity === 'error');
  if (errors.length > 0) throw new ProjectError(errors);
  return { project, warnings: problems };
}
