import { expandNode } from '../query/plan/expand.js';
import type { Pipe, Project } from './project.js';

// A memo of a pure function of an immutable Project.
const known = new WeakMap<Project, ReadonlyMap<string, readonly string[]>>();

/** A datasource, and every other that materialized views may fill from it, however many steps away. */
export function downstreamOf(project: Project, datasource: string): string[] {
  const targets = known.get(project) ?? targetsBySource(project);
  known.set(project, targets);
  const reached = new Set([datasource]);
  for (const name of reached) for (const target of targets.get(name) ?? []) reached.add(target);
  return [...reached];
}

function targetsBySource(project: Project): Map<string, string[]> {
  const targets = new Map<string, string[]>();
  for (const pipe of project.pipes.values()) {
    if (pipe.role.type !== 'materialized') continue;
    for (const source of sourcesOf(project, pipe))
      targets.set(source, [...(targets.get(source) ?? []), pipe.role.target]);
  }
  return targets;
}

/** A view that cannot be rendered here might read anything. */
function sourcesOf(project: Project, pipe: Pipe): Iterable<string> {
  try {
    const context = { project, database: 'any', parameters: new Map(), secrets: new Map() };
    const { datasources, outsideTables } = expandNode(pipe, pipe.output, context);
    return [...datasources, ...outsideTables.map(({ table }) => table)];
  } catch {
    return project.datasources.keys();
  }
}
