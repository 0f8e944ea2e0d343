import { GatewayError } from '../../base/error.js';
import { warningAt } from '../../project/problem.js';
import type { Datasource, Pipe, Problem, Project } from '../../project/project.js';
import { type Tenancy, tenancyOf, tenantColumnOf } from '../../project/tenancy.js';
import { expandNode } from '../../query/plan/expand.js';
import { significantTokens } from '../../sql/tokenize.js';
import { namesIn } from '../../sql/unquote.js';

const MERGING = /^(?:Replacing|Summing|Aggregating|Coalescing|(?:Versioned)?Collapsing)MergeTree$/;

/** The endpoints that tenants will be refused, and the tables in which one tenant's row can replace another's. */
export function checkTenants(
  project: Project,
  database: string,
  secrets: ReadonlyMap<string, string>,
): Problem[] {
  const tenancy = tenancyOf(project);
  if (!tenancy) return [];
  const restrictions = { fixedParameters: () => new Map(), filters: () => [], tenant: { tenancy, id: '1' } };
  const checkEndpoint = (pipe: Pipe): Problem[] => {
    try {
      expandNode(pipe, pipe.output, {
        project,
        database,
        secrets,
        restrictions,
        parameters: new Map(),
        placeholders: true,
      });
    } catch (error) {
      if (!(error instanceof GatewayError)) throw error;
      if (error.status === 403)
        return [warningAt(pipe.location, `tenants will be refused this endpoint: ${error.message}`)];
    }
    return [];
  };
  return [
    ...[...project.pipes.values()].filter(({ role }) => role.type === 'endpoint').flatMap(checkEndpoint),
    ...[...project.datasources.values()].flatMap((datasource) => checkKey(tenancy, datasource)),
  ];
}

function checkKey(tenancy: Tenancy, datasource: Datasource): Problem[] {
  const { engine, location } = datasource;
  const column = tenantColumnOf(tenancy, datasource);
  const key =
    engine.name === 'Join' ? engine.arguments.join(', ') : `${engine.sortingKey}, ${engine.partitionKey}`;
  const merges =
    MERGING.test(engine.name) || (engine.name === 'Join' && engine.arguments[0]?.toUpperCase() === 'ANY');
  if (typeof column === 'string' || !merges || namesIn(significantTokens(key)).has(column.name)) return [];
  const message = `the key of this ${engine.name} lacks "${column.name}", so rows of two tenants can be merged into one. Add it to the sorting key.`;
  return [warningAt(location, message)];
}
