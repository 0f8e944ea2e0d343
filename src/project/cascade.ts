import { remember } from '../base/remember.js';
import { findTableReferences } from '../sql/table-references.js';
import type { ParameterDescription } from '../template/parameters.js';
import { branchReadsOf } from '../template/template.js';
import type { Pipe, PipeNode, Project } from './project.js';
import { resolveFromNode } from './resolve.js';

type Descriptions = ReadonlyMap<string, ParameterDescription>;

// A memo of a pure function: a Pipe belongs to one Project, and neither ever changes.
const cache = new WeakMap<Pipe, Descriptions>();

/** The parameters of a pipe's result and of all that it may read, in any branch of any template. */
export function cascadedParameters(project: Project, pipe: Pipe): Descriptions {
  return remember(cache, pipe, () => {
    const parameters = new Map<string, ParameterDescription>();
    for (const node of reachableNodes(project, pipe).keys()) {
      for (const parameter of node.template?.parameters ?? []) {
        const earlier = parameters.get(parameter.name);
        parameters.set(
          parameter.name,
          earlier && !isBare(earlier) ? { ...parameter, ...earlier } : parameter,
        );
      }
    }
    return parameters;
  });
}

function isBare({ name: _name, type, default: fallback, ...documentation }: ParameterDescription): boolean {
  const isDocumented = Object.values(documentation).some((value) => value !== undefined);
  return type === 'String' && fallback === null && !isDocumented;
}

/** Each node that a pipe may read, its output included, with the pipe that holds it. */
export function reachableNodes(project: Project, start: Pipe): Map<PipeNode, Pipe> {
  const reached = new Map([[start.output, start]]);
  for (const [node, pipe] of reached) {
    for (const name of possibleTables(node)) {
      const source = resolveFromNode(project, pipe, node, name);
      if (source?.kind === 'node') reached.set(source.node, source.pipe);
    }
  }
  return reached;
}

/** The bare names that a node may read, whichever way its template goes. */
export function possibleTables(node: PipeNode): string[] {
  const reads = node.template ? branchReadsOf(node.template) : findTableReferences(node.sql).tables;
  return [...new Set(reads.flatMap(({ database, name }) => (database === undefined ? name : [])))];
}
