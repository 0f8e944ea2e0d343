import type { Datasource, Pipe } from '../catalogue.js';

export interface Resource {
  readonly name: string;
  /** `datasource`, or a pipe's type. */
  readonly type: string;
  /** Where its rows come from. */
  readonly sources: Resource[];
}

export function lineageOf(pipes: readonly Pipe[], datasources: readonly Datasource[]): Resource[] {
  const byName = (list: readonly { name: string; type: string }[]): Map<string, Resource> =>
    new Map(list.map(({ name, type }) => [name, { name, type, sources: [] }]));
  const tables = byName(datasources.map(({ name }) => ({ name, type: 'datasource' })));
  const queries = byName(pipes);
  for (const pipe of pipes) {
    const resource = queries.get(pipe.name);
    if (!resource) continue;
    // A node can read only the nodes above it, so further up its name means a pipe or a datasource.
    const read = pipe.nodes.flatMap(({ dependencies }, place) =>
      dependencies.filter((name) => !pipe.nodes.slice(0, place).some((node) => node.name === name)),
    );
    const sources = [...new Set(read)].map((name) => tables.get(name) ?? queries.get(name));
    resource.sources.push(...sources.filter((source) => source !== undefined));
    tables.get(pipe.materialized_datasource ?? pipe.copy_target_datasource ?? '')?.sources.push(resource);
  }
  return [...tables.values(), ...queries.values()];
}

/** Each resource goes one column to the right of its furthest source, and near the rows of its sources. */
export function columnsOf(resources: readonly Resource[]): Resource[][] {
  const depths = new Map<Resource, number>();
  function depthOf(resource: Resource): number {
    const known = depths.get(resource);
    if (known !== undefined) return known;
    // A copy pipe may read its own target. This breaks the cycle.
    depths.set(resource, -1);
    const depth = Math.max(-1, ...resource.sources.map(depthOf)) + 1;
    depths.set(resource, depth);
    return depth;
  }
  const columns: Resource[][] = [];
  for (const resource of resources) {
    const depth = depthOf(resource);
    columns[depth] = [...(columns[depth] ?? []), resource];
  }
  const rows = new Map<Resource, number>();
  const meanSourceRow = ({ sources }: Resource): number =>
    sources.reduce((sum, source) => sum + (rows.get(source) ?? 0), 0) / (sources.length || 1);
  for (const column of columns) {
    column.sort((a, b) => meanSourceRow(a) - meanSourceRow(b));
    for (const [row, resource] of column.entries()) rows.set(resource, row);
  }
  return columns;
}

/** All that feeds the resource, all that it feeds, and itself. */
export function relativesOf(resource: Resource, resources: readonly Resource[]): Set<Resource> {
  const upstream = new Set([resource]);
  for (const { sources } of upstream) for (const source of sources) upstream.add(source);
  const downstream = new Set([resource]);
  for (const each of downstream) {
    for (const reader of resources.filter(({ sources }) => sources.includes(each))) downstream.add(reader);
  }
  return new Set([...upstream, ...downstream]);
}
