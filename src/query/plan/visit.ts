import { GatewayError } from '../../base/error.js';
import type { ErrorCode } from '../../base/error-codes.js';
import type { Pipe, PipeNode } from '../../project/project.js';
import type { Parameters } from '../../template/parameters.js';

/** A node being expanded, with the chain of nodes that read it. */
export interface Visit {
  readonly pipe: Pipe;
  readonly node: PipeNode;
  readonly reader: Visit | undefined;
  readonly pipeDepth: number;
  readonly bindings: Bindings;
}

/** The parameters in force, and the nodes already expanded under them. */
export interface Bindings {
  readonly fixed: Parameters;
  readonly parameters: Parameters;
  readonly expanded: Map<PipeNode, string>;
}

export function refuseCycle(visit: Visit): void {
  let earlier = visit.reader;
  while (earlier && earlier.node !== visit.node) earlier = earlier.reader;
  if (!earlier) return;
  const path: string[] = [];
  for (let step: Visit | undefined = visit; step && step !== earlier.reader; step = step.reader) {
    path.unshift(`${step.pipe.name}.${step.node.name}`);
  }
  throw nodeError(visit, `Nodes read each other in a cycle: ${path.join(' -> ')}`, 'invalid_project');
}

export function nodeError(
  { pipe, node }: Visit,
  message: string,
  code: ErrorCode = 'query_too_complex',
): GatewayError {
  return new GatewayError(code, message, { details: { pipe: pipe.name, node: node.name } });
}

export function withNodeDetails<Result>({ pipe, node }: Visit, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    throw error.withDetails({ pipe: pipe.name, node: node.name });
  }
}
