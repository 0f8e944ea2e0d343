import type { Datafile } from '../parse/includes.js';
import type { Instruction } from '../parse/instructions.js';
import { FILE_KEYWORDS } from '../parse/keywords.js';
import { type BuildContext, Section, type Setting } from '../parse/section.js';
import { formatLocation, type Report } from '../problem.js';
import type { Location, Pipe, PipeNode } from '../project.js';
import { readNode } from './node.js';
import { readResource } from './resource.js';
import { type DeclaredRole, readRole } from './role.js';

/** A pipe as its own file declares it, before it is checked against the rest of the project. */
export interface DeclaredPipe {
  readonly pipe: Pipe;
  readonly target?: Setting;
  readonly nodes: readonly DeclaredNode[];
}

interface DeclaredNode {
  readonly node: PipeNode;
  /** The NODE line. */
  readonly location: Location;
  readonly declared?: DeclaredRole;
}

type NodeInstructions = [opening: Instruction, ...rest: Instruction[]];

/** Undefined for a file with no node. */
export function readPipe(datafile: Datafile, context: BuildContext): DeclaredPipe | undefined {
  const { report } = context;
  const { header, groups } = groupByNode(datafile.instructions, report);
  const resource = readResource(datafile, new Section(header, context));
  const nodes = groups.map((group) => {
    const section = new Section(group, context);
    const [opening] = group;
    return {
      node: readNode(resource.name, opening, section),
      location: opening.location,
      declared: readRole(section),
    };
  });
  checkNames(nodes, report);
  const output = findTyped(nodes, report) ?? nodes.at(-1);
  if (!output) {
    report.error(resource.location, 'a pipe needs at least one NODE');
    return undefined;
  }
  const role = output.declared?.role ?? { type: 'default' };
  const pipe = { ...resource, nodes: nodes.map(({ node }) => node), output: output.node, role };
  return { pipe, target: output.declared?.target, nodes };
}

function groupByNode(
  instructions: readonly Instruction[],
  report: Report,
): { header: Instruction[]; groups: NodeInstructions[] } {
  const header: Instruction[] = [];
  const groups: NodeInstructions[] = [];
  for (const instruction of instructions) {
    const { keyword, location } = instruction;
    const current = groups.at(-1);
    if (keyword === 'NODE') groups.push([instruction]);
    else if (FILE_KEYWORDS.includes(keyword) || (keyword === 'DESCRIPTION' && !current))
      header.push(instruction);
    else if (current) current.push(instruction);
    else report.error(location, `${keyword} must come after the NODE that it belongs to`);
  }
  return { header, groups };
}

function checkNames(nodes: readonly DeclaredNode[], report: Report): void {
  const seen = new Map<string, Location>();
  for (const { node, location } of nodes) {
    const earlier = seen.get(node.name);
    if (earlier)
      report.error(location, `node "${node.name}" is already defined at ${formatLocation(earlier)}`);
    else seen.set(node.name, location);
  }
}

function findTyped(nodes: readonly DeclaredNode[], report: Report): DeclaredNode | undefined {
  const [first, ...others] = nodes.filter(({ declared }) => declared);
  for (const { declared, location } of others) {
    const message = `only one node of a pipe may have a TYPE, and "${first?.node.name}" has one`;
    report.error(declared?.location ?? location, message);
  }
  return first;
}
