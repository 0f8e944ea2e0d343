import { invalidArgument } from '../base/error.js';
import type { BuiltProject } from '../project/build/build.js';
import { loadProject } from '../project/load.js';
import { failOnErrors } from '../project/problem.js';
import type { Problem, Project } from '../project/project.js';
import type { Settings } from './settings.js';
import { projectOptionsOf } from './settings.js';

export async function readProject(settings: Settings): Promise<BuiltProject> {
  const loaded = await loadProject(settings.projectDir, projectOptionsOf(settings));
  if (loaded.project.files.size === 0 && loaded.problems.length === 0) {
    throw invalidArgument(
      `${settings.projectDir} holds no .pipe or .datasource file. "pipegate init" writes an example.`,
    );
  }
  return loaded;
}

/** The project and its warnings. Any error refuses it whole. */
export async function openProject(settings: Settings): Promise<{ project: Project; warnings: Problem[] }> {
  const { project, problems } = await readProject(settings);
  return { project, warnings: failOnErrors(problems) };
}
