import { suggest } from '../../base/suggest.js';
import { findDerivedTargets } from '../../project/build/targets.js';
import { reachableNodes } from '../../project/cascade.js';
import { errorAt, tidyProblems, warningAt } from '../../project/problem.js';
import type { Pipe, PipeNode, Problem, Project } from '../../project/project.js';
import { locateWord, resolveFromNode, resolveQualified } from '../../project/resolve.js';
import { isServiceDatasource, SERVICE_DATABASES, SERVICE_DATASOURCES } from '../../state/service-tables.js';
import { findNodeReads, type NodeRead } from './node-reads.js';
import { findStoredSecrets } from './stored-secrets.js';

export interface ReferenceContext {
  readonly database: string;
  readonly secrets: ReadonlyMap<string, string>;
  /** Undefined when it cannot be known, which only warns. */
  readonly tableExists: (database: string, table: string) => boolean | undefined;
  /** Otherwise a fault only warns where no endpoint or view can meet it, as in a copy, whose job then fails. */
  readonly everyPipe?: boolean;
}

/** A node, and the nodes that it reads. */
interface Reader {
  readonly pipe: Pipe;
  readonly node: PipeNode;
  readonly edges: { readonly to: PipeNode; readonly read: NodeRead }[];
}

/**
 * Unknown tables, unknown secrets and cycles. What stands only in a template branch that placeholders do not
 * take is a warning, as no request may ever take it.
 */
export function checkReferences(project: Project, context: ReferenceContext): Problem[] {
  const problems = findStoredSecrets(project, context.secrets);
  const readers = new Map<PipeNode, Reader>();
  const secrets = withBlankSecrets(project, context.secrets);
  const derived = [...findDerivedTargets(project).keys()];
  const served = servedNodes(project);
  for (const pipe of project.pipes.values()) {
    for (const node of pipe.nodes) {
      const reader: Reader = { pipe, node, edges: [] };
      readers.set(node, reader);
      const found = findNodeReads(node, secrets);
      const faults = [...found.problems, ...checkSecrets(node, context.secrets)];
      for (const read of found.reads) {
        const isBare = read.database === undefined;
        const source = isBare ? resolveFromNode(project, pipe, node, read.name) : undefined;
        if (source?.kind === 'node') reader.edges.push({ to: source.node, read });
        if (source || (isBare && derived.includes(read.name))) continue;
        faults.push(...checkOutsideTable(read, reader, project, context));
      }
      const stops = context.everyPipe || served.has(node);
      problems.push(...(stops ? faults : faults.map((fault) => warningAt(fault, fault.message))));
    }
  }
  const cycles = findCycles(readers, true);
  return tidyProblems([...problems, ...(cycles.length > 0 ? cycles : findCycles(readers, false))]);
}

function servedNodes(project: Project): Set<PipeNode> {
  const served = [...project.pipes.values()].filter(
    ({ role }) => role.type === 'endpoint' || role.type === 'materialized',
  );
  return new Set(served.flatMap((pipe) => [...reachableNodes(project, pipe).keys()]));
}

/** Lets nodes render although a secret is missing, which is reported on its own. */
export function withBlankSecrets(
  project: Project,
  secrets: ReadonlyMap<string, string>,
): Map<string, string> {
  const needed = [...project.pipes.values()]
    .flatMap(({ nodes }) => nodes.flatMap(({ template }) => template?.secrets ?? []))
    .filter(({ hasDefault }) => !hasDefault);
  return new Map([...needed.map(({ name }) => [name, ''] as const), ...secrets]);
}

function checkSecrets(node: PipeNode, secrets: ReadonlyMap<string, string>): Problem[] {
  return (node.template?.secrets ?? [])
    .filter(({ name, hasDefault }) => !hasDefault && !secrets.has(name))
    .map(({ name }) => {
      const advice = suggest(name, secrets.keys()) || ` Set PIPEGATE_SECRET_${name}.`;
      return errorAt(locateWord(node, name), `unknown secret "${name}".${advice}`);
    });
}

function checkOutsideTable(
  read: NodeRead,
  { pipe, node }: Reader,
  project: Project,
  context: ReferenceContext,
): Problem[] {
  const { database = context.database, name } = read;
  if (read.position === 'in' || isServiceDatasource(read)) return [];
  const isOwnDatabase = database === context.database;
  if (isOwnDatabase ? project.datasources.has(name) : resolveQualified(project, database, name)) return [];
  const exists = context.tableExists(database, name);
  if (exists) return [];
  const location = locateWord(node, name);
  const kept = SERVICE_DATASOURCES.map((each) => each.name);
  const warn = (message: string): Problem[] => [warningAt(location, message)];
  if (!isOwnDatabase && SERVICE_DATABASES.includes(database))
    return warn(`pipegate keeps no service datasource "${database}.${name}".${suggest(name, kept)}`);
  if (!isOwnDatabase)
    return warn(`"${database}.${name}" is not in the project, and must be a table in ClickHouse`);
  const nodes = pipe.nodes.filter((each) => each !== node).map((each) => each.name);
  const pipes = [...project.pipes.keys()].filter((each) => each !== pipe.name);
  const hint = suggest(name, [...nodes, ...project.datasources.keys(), ...pipes]);
  if (exists === undefined)
    return warn(`unknown table "${name}", unless it is already in ClickHouse.${hint}`);
  if (!read.isCertain) return warn(`unknown table "${name}" in a template branch.${hint}`);
  return [errorAt(location, `unknown table "${name}".${hint}`)];
}

function findCycles(readers: ReadonlyMap<PipeNode, Reader>, certainOnly: boolean): Problem[] {
  const problems: Problem[] = [];
  const finished = new Set<Reader>();
  const path: Reader[] = [];
  const visit = (reader: Reader): void => {
    if (finished.has(reader)) return;
    path.push(reader);
    for (const { to, read } of reader.edges) {
      const next = readers.get(to);
      if (!next || (certainOnly && !read.isCertain)) continue;
      if (path.includes(next)) {
        const names = [...path.slice(path.indexOf(next)), next].map(
          ({ pipe, node }) => `${pipe.name}.${node.name}`,
        );
        const message = `nodes read each other in a cycle${certainOnly ? '' : ' of template branches'}`;
        const report = certainOnly ? errorAt : warningAt;
        problems.push(report(locateWord(reader.node, read.name), `${message}: ${names.join(' -> ')}`));
      } else visit(next);
    }
    path.pop();
    finished.add(reader);
  };
  for (const reader of readers.values()) visit(reader);
  return problems;
}
