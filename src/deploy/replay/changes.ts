import { reachableNodes } from '../../project/cascade.js';
import { downstreamOf } from '../../project/lineage.js';
import type { Datasource, Pipe, Project } from '../../project/project.js';
import type { Expansion } from '../../query/plan/expand.js';
import { significantTokens } from '../../sql/tokenize.js';
import { namesIn } from '../../sql/unquote.js';
import { compareProjects } from '../history/deployment.js';

/** The project that is live, and the one that would replace it. */
export interface Versions {
  readonly before: Project;
  readonly after: Project;
}

/** Adds the datasources that no file defines: those made through the API, and Classic targets. */
export function withLiveDatasources({ before, after }: Versions): Project {
  const kept = [...before.datasources].filter(([name]) => !after.pipes.has(name));
  return {
    ...after,
    datasources: new Map([...kept, ...after.datasources]),
    aliases: new Map([...before.aliases, ...after.aliases]),
  };
}

/** Today's endpoints that go, or whose SQL changes, in themselves or in any pipe that they read. */
export function changedEndpoints({ before, after }: Versions): Pipe[] {
  return [...before.pipes.values()].filter((pipe) => {
    if (pipe.role.type !== 'endpoint') return false;
    const next = after.pipes.get(pipe.name);
    return next?.role.type !== 'endpoint' || allSqlOf(before, pipe) !== allSqlOf(after, next);
  });
}

/** The tables and columns that a query names, and that only the deployment will make or give their type. */
export function missingSchema({ before, after }: Versions, expansion: Expansion): string[] {
  const targets = [...after.pipes.values()].flatMap(({ role }) =>
    role.type === 'materialized' ? role.target : [],
  );
  const derived = expansion.outsideTables.map(({ table }) => table).filter((name) => targets.includes(name));
  const named = namesIn(significantTokens(expansion.sql));
  return [...new Set([...expansion.datasources, ...derived])].flatMap((name) => {
    const [old, next] = [before.datasources.get(name), after.datasources.get(name)];
    if (!old) return name;
    return (next?.columns ?? [])
      .filter((column) => named.has(column.name))
      .filter((column) => !old.columns.some((each) => each.name === column.name && each.type === column.type))
      .map((column) => `${name}.${column.name}`);
  });
}

/** The tables whose columns or rows the deployment may change. */
export function changingTables({ before, after }: Versions): Set<string> {
  const { pipes } = compareProjects(before, after);
  const refilled = [...pipes.new, ...pipes.changed].flatMap((name) => {
    const role = after.pipes.get(name)?.role;
    return role?.type === 'materialized' ? downstreamOf(after, role.target) : [];
  });
  const altered = [...after.datasources.values()].filter(
    (datasource) => shapeOf(datasource) !== shapeOf(before.datasources.get(datasource.name) ?? datasource),
  );
  return new Set([...refilled, ...altered.map(({ name }) => name)]);
}

function shapeOf({ columns, engine, forwardQuery }: Datasource): string {
  return JSON.stringify([columns.map(({ name, type }) => [name, type]), engine, forwardQuery]);
}

function allSqlOf(project: Project, start: Pipe): string {
  return JSON.stringify([...reachableNodes(project, start).keys()].map(({ sql }) => sql));
}
