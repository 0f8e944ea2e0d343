import { forbidden, GatewayError } from '../../base/error.js';
import { suggest } from '../../base/suggest.js';
import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { findDatasource, findPipe } from '../../project/find.js';
import { literal } from '../../sql/quote.js';
import type { Holder } from '../access.js';
import { mayRead } from '../access.js';
import type { Scope } from '../grant.js';
import { filterOf, isAdmin } from '../grant.js';
import { badScope, scopeText } from './scope-text.js';

/** The token that hands out scopes, and what checking them needs. */
export interface Grantor extends Holder {
  readonly engine: Engine;
  /** Has the guard pass a filter, and gives the tables that it reads. */
  readonly guardFilter: (filter: string) => Promise<readonly { name: string }[]>;
}

/** The scopes under their resources' own names. It refuses an unknown resource, and a filter that is not allowed. */
export async function checkScopes(scopes: Scope[], grantor: Grantor): Promise<Scope[]> {
  if (scopes.some(({ type }) => type === 'ADMIN') && scopes.some(filterOf))
    throw badScope('A token with ADMIN cannot have a filter: it could lift it');
  const checked: Scope[] = [];
  for (const given of scopes) {
    const scope = 'resource' in given ? { ...given, resource: await resolve(given, grantor) } : given;
    const filter = filterOf(scope);
    const isHandedOn = grantor.grant.scopes.some((held) => scopeText(held) === scopeText(scope));
    if (filter !== undefined && !isHandedOn) await checkFilter(filter, grantor);
    checked.push(scope);
  }
  return checked;
}

/** A filter on a misspelt name would restrict nothing. Only a holder who could read the resource learns of it. */
async function resolve(
  { type, resource }: Extract<Scope, { resource: string }>,
  { grant: holder, project, engine }: Grantor,
): Promise<string> {
  const isPipe = type.startsWith('PIPES');
  const found = isPipe ? findPipe(project, resource) : findDatasource(project, resource);
  if (found) return found.name;
  if (!mayRead(holder, project, isPipe ? 'PIPES:READ' : 'DATASOURCES:READ', resource)) return resource;
  if (type === 'DATASOURCES:READ') {
    const [table] = await findTables(resource, engine);
    if (table) return table.database === engine.database ? table.name : resource;
  }
  const names = isAdmin(holder) ? [...(isPipe ? project.pipes : project.datasources).keys()] : [];
  throw badScope(`There is no ${isPipe ? 'pipe' : 'datasource'} "${resource}".${suggest(resource, names)}`);
}

function findTables(name: string, engine: Engine): Promise<{ database: string; name: string }[]> {
  return readRows(
    engine,
    `SELECT database, name FROM system.tables
     WHERE (database = ${literal(engine.database)} AND name = ${literal(name)}) OR concat(database, '.', name) = ${literal(name)}`,
  );
}

/** A filter is SQL that sees unfiltered rows, so its author must be free to read all that it does. */
async function checkFilter(filter: string, { grant: holder, project, guardFilter }: Grantor): Promise<void> {
  const tables = await guardFilter(filter).catch((error: unknown) => {
    if (!(error instanceof GatewayError) || error.status !== 403) throw error;
    throw badScope(error.message);
  });
  if (isAdmin(holder)) return;
  if (holder.scopes.some(filterOf)) throw forbidden('A token with filters can hand on only those filters');

  const hidden = tables.find(({ name }) => !mayRead(holder, project, 'DATASOURCES:READ', name));
  if (hidden) throw forbidden(`The filter reads "${hidden.name}", which this token may not read`);
}
