import { mayRead } from '../../auth/access.js';
import { forbidden } from '../../auth/forbidden.js';
import { filterOf, type Grant, isAdmin, type Scope } from '../../auth/grant.js';
import { badScope, parseScope, scopeText } from '../../auth/static/scope-text.js';
import type { TokenChanges } from '../../auth/static/token-api.js';
import { GatewayError, invalidParameter } from '../../base/error.js';
import { suggest } from '../../base/suggest.js';
import { readRows } from '../../engine/read-rows.js';
import { findDatasource, findPipe } from '../../project/find.js';
import { readFilter } from '../../query/plan/row-filter.js';
import type { Caller } from '../../query/run/runner.js';
import { literal } from '../../sql/quote.js';
import { Repeated } from '../../template/parameters.js';
import type { Services } from '../context.js';
import { type RequestParameters, textOf } from '../read-parameters.js';

/** Dropping one of these would make a token that never expires, or that restricts nothing. */
const JWT_PARAMETERS = ['expiration_time', 'scopes', 'fixed_params', 'fixed_parameters', 'filter'];
const NAME = /^\P{Cc}{1,200}$/u;

/** What a request asks of a static token, with its resources and filters checked. */
export async function readTokenChanges(
  parameters: RequestParameters,
  holder: Grant,
  caller: Caller,
  services: Services,
): Promise<TokenChanges> {
  const misplaced = JWT_PARAMETERS.find((key) => parameters.has(key));
  if (misplaced) {
    throw badParameter(
      misplaced,
      'is not for a static token, which takes scope=KIND:ACTION:resource:filter. To mint a JWT, POST with expiration_time.',
    );
  }
  const name = textOf(parameters, 'name');
  if (name !== undefined && !(NAME.test(name) && name.isWellFormed() && /[^\s.]/.test(name)))
    throw badParameter('name', 'must be 1 to 200 characters on one line');
  const texts = scopeTexts(parameters);
  const scopes = texts && (await checkScopes(texts.map(parseScope), holder, caller, services));
  return { name, description: textOf(parameters, 'description'), scopes, rps: readRate(parameters) };
}

function scopeTexts(parameters: RequestParameters): string[] | undefined {
  const given = parameters.get('scope');
  if (given === undefined) return undefined;
  const texts = given instanceof Repeated ? [...given.values] : [given].flat();
  if (texts.every((text) => typeof text === 'string'))
    return [...new Set(texts)].filter((text) => text !== '');
  throw badScope('Each scope must be text, such as PIPES:READ:name');
}

/** From `rps`, or from `limits.rps` as a JWT has it. */
function readRate(parameters: RequestParameters): number | null | undefined {
  const limits = parameters.get('limits') ?? new Map();
  if (!(limits instanceof Map)) throw badParameter('limits', 'must be a JSON object, such as {"rps": 10}');
  const text = textOf(parameters, 'rps') ?? textOf(limits, 'rps');
  if (text === undefined) return undefined;
  if (text === 'default') return null;
  if (/^\d{1,9}(\.\d{1,9})?$/.test(text)) return Number(text);
  throw badParameter('rps', 'must be a number of requests a second, 0 for no limit, or "default"');
}

async function checkScopes(
  scopes: Scope[],
  holder: Grant,
  caller: Caller,
  services: Services,
): Promise<Scope[]> {
  if (scopes.some(({ type }) => type === 'ADMIN') && scopes.some(filterOf))
    throw badScope('A token with ADMIN cannot have a filter: it could lift it');
  const checked: Scope[] = [];
  for (const given of scopes) {
    const scope =
      'resource' in given ? { ...given, resource: await resolve(given, holder, services) } : given;
    const filter = filterOf(scope);
    const isHandedOn = holder.scopes.some((held) => scopeText(held) === scopeText(scope));
    if (filter !== undefined && !isHandedOn) await checkFilter(filter, holder, caller, services);
    checked.push(scope);
  }
  return checked;
}

/** A filter on a misspelt name would restrict nothing. Only a holder who could read the resource learns of it. */
async function resolve(
  { type, resource }: Extract<Scope, { resource: string }>,
  holder: Grant,
  services: Services,
): Promise<string> {
  const project = services.project();
  const isPipe = type.startsWith('PIPES');
  const found = isPipe ? findPipe(project, resource) : findDatasource(project, resource);
  if (found) return found.name;
  if (!mayRead(holder, project, isPipe ? 'PIPES:READ' : 'DATASOURCES:READ', resource)) return resource;
  if (type === 'DATASOURCES:READ') {
    const [table] = await findTables(resource, services);
    if (table) return table.database === services.engine.database ? table.name : resource;
  }
  const names = isAdmin(holder) ? [...(isPipe ? project.pipes : project.datasources).keys()] : [];
  throw badScope(`There is no ${isPipe ? 'pipe' : 'datasource'} "${resource}".${suggest(resource, names)}`);
}

function findTables(name: string, { engine }: Services): Promise<{ database: string; name: string }[]> {
  return readRows(
    engine,
    `SELECT database, name FROM system.tables
     WHERE (database = ${literal(engine.database)} AND name = ${literal(name)}) OR concat(database, '.', name) = ${literal(name)}`,
  );
}

/** A filter is SQL that sees unfiltered rows, so its author must be free to read all that it does. */
async function checkFilter(filter: string, holder: Grant, caller: Caller, services: Services): Promise<void> {
  const project = services.project();
  await services.guard.filter(filter, project, caller).catch((error: unknown) => {
    if (!(error instanceof GatewayError) || error.status !== 403) throw error;
    throw badScope(error.message);
  });
  if (isAdmin(holder)) return;
  if (holder.scopes.some(filterOf)) throw forbidden('A token with filters can hand on only those filters');
  const { tables } = await services.guard.select(
    `SELECT 1 WHERE (${readFilter(filter).sql})`,
    project,
    caller,
  );
  const hidden = tables.find(({ name }) => !mayRead(holder, project, 'DATASOURCES:READ', name));
  if (hidden) throw forbidden(`The filter reads "${hidden.name}", which this token may not read`);
}

function badParameter(parameter: string, fault: string): GatewayError {
  return invalidParameter(parameter, `"${parameter}" ${fault}`);
}
