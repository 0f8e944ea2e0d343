import { type BuiltProject, buildProject, type ProjectOptions } from './build/build.js';
import { readProjectFiles } from './files/read-files.js';

/** Reads and builds the project in a folder. Whatever is wrong with it comes back in `problems`. */
export async function loadProject(folder: string, options: ProjectOptions = {}): Promise<BuiltProject> {
  const read = await readProjectFiles(folder, options.variables);
  const { project, problems } = buildProject(read.files, options);
  return { project, problems: [...read.problems, ...problems] };
}
