import { deriveId } from '../../project/build/resource.js';
import type { Datasource, Pipe, Project } from '../../project/project.js';
import type { TypedColumn } from '../../sql/column-type.js';

/** The datasource that a pipe of `findDerivedTargets` defines, given the columns of its result. */
export function deriveTarget({ role, location }: Pipe, columns: readonly TypedColumn[]): Datasource {
  if (role.type !== 'materialized' || !role.derivedTarget) throw new TypeError('The pipe defines no target');
  return {
    id: deriveId(role.target),
    name: role.target,
    location,
    description: '',
    tags: [],
    tokens: [],
    columns: columns.map(({ name, type }) => ({ name, type, location, path: [{ kind: 'key', key: name }] })),
    engine: role.derivedTarget,
    indexes: [],
    skipBackfill: false,
    connector: new Map(),
  };
}

export function withDatasources(project: Project, added: readonly Datasource[]): Project {
  if (added.length === 0) return project;
  return {
    ...project,
    datasources: new Map([...project.datasources, ...added.map((each) => [each.name, each] as const)]),
    aliases: new Map([...project.aliases, ...added.map(({ id, name }) => [id, name] as const)]),
  };
}
