import { describeError } from '../../base/error.js';
import { errorAt, warningAt } from '../../project/problem.js';
import type { PipeNode, Problem } from '../../project/project.js';
import { readFragment } from '../../sql/fragment.js';
import { findTableReferences, type TableReference } from '../../sql/table-references.js';
import { renderTemplate } from '../../template/render.js';
import { branchReadsOf } from '../../template/template.js';

export interface NodeRead extends Pick<TableReference, 'database' | 'name' | 'position'> {
  /** False when it stands only in a template branch that placeholders do not take. */
  readonly isCertain: boolean;
}

export interface NodeReads {
  readonly reads: NodeRead[];
  readonly problems: Problem[];
}

/** The table names in one node, in all its branches. `secrets` must hold every secret that it names. */
export function findNodeReads(node: PipeNode, secrets: ReadonlyMap<string, string>): NodeReads {
  const { reads, problems } = readRendering(node, secrets);
  for (const { database, name, position, isGuess } of node.template ? branchReadsOf(node.template) : []) {
    const isKnown = reads.some((read) => read.name === name && read.database === database);
    if (!isKnown && !isGuess) reads.push({ database, name, position, isCertain: false });
  }
  return { reads, problems };
}

function readRendering(node: PipeNode, secrets: ReadonlyMap<string, string>): NodeReads {
  const { template, location } = node;
  try {
    const context = { parameters: new Map(), secrets, placeholders: true };
    const { tokens } = readFragment(template ? renderTemplate(template, context).sql : node.sql);
    // `table(p)` prints this word when it has no value.
    const isWritten = ({ name }: TableReference): boolean =>
      !name.includes('placeholder') || node.sql.includes(name);
    const tables = findTableReferences(tokens).tables.filter(isWritten);
    return { reads: tables.map((reference) => ({ ...reference, isCertain: true })), problems: [] };
  } catch (error) {
    const unchecked = `node "${node.name}" cannot be checked without a request: ${describeError(error)}`;
    const problem = template ? warningAt(location, unchecked) : errorAt(location, describeError(error));
    return { reads: [], problems: [problem] };
  }
}
