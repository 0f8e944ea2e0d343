import { buildProject } from '../../src/project/build/build.js';
import { formatProblem } from '../../src/project/problem.js';

export const TABLE = 'SCHEMA >\n  id Int32,\n  at DateTime,\n  sign Int8\n';
export const NODE = 'NODE n\nSQL >\n  SELECT 1\n';

/** Builds files given as an object. `pipe` is the pipe named p, and `datasource` the datasource named d. */
export function build(files, options?) {
  const { project, problems } = buildProject(new Map(Object.entries(files)), options);
  return {
    project,
    problems: problems.map(formatProblem),
    pipe: project.pipes.get('p'),
    datasource: project.datasources.get('d'),
  };
}

export const buildPipe = (text, options?) => build({ 'p.pipe': text }, options);
export const buildDatasource = (text, options?) => build({ 'd.datasource': text }, options);
