import { forbidden, GatewayError } from '../base/error.js';
import { existingDatasource, existingPipe, findDatasource } from '../project/find.js';
import { downstreamOf } from '../project/lineage.js';
import type { Datasource, Pipe } from '../project/project.js';
import type { Holder } from './access.js';
import { filtersOf, hasScopeOn, mayCreateDatasources, mayRead } from './access.js';
import type { Grant } from './grant.js';
import { hasScope, isAdmin } from './grant.js';
import { tenantLimitOf } from './tenant.js';
import { readsAllRows, seesDatasource, seesDefinitions, seesPipe, seesSize } from './visibility.js';

// What routes name as their `access`. Each refuses with 403, or gives the resource that the request names.

export type Permission<Resource> = (holder: Holder, name: string) => Resource;

const WRITE_SCOPES = ['ADMIN', 'DATASOURCES:CREATE', 'DATASOURCES:APPEND'];

function needs(
  isAllowed: (grant: Grant) => boolean,
  refusal: string,
): (holder: Pick<Holder, 'grant'>) => void {
  return ({ grant }) => {
    if (!isAllowed(grant)) throw forbidden(refusal);
  };
}

/** For a route whose answer is cut to the token, or whose SQL is authorised table by table as it is planned. */
export function anyToken(): void {}

export const mayBackUp = needs(isAdmin, 'A backup needs an admin token');
export const mayManageTenants = needs(isAdmin, "Only an admin token can export or delete a tenant's rows");
export const maySendClosedSql = needs(
  isAdmin,
  'Only an admin token may send SQL, as PIPEGATE_CALLER_SQL is off',
);
export const mayMintJwts = needs(isAdmin, 'Only an admin token can mint JWTs');
export const mayReadWorkspace = needs(({ kind }) => kind !== 'jwt', 'A JWT cannot read the workspace');
export const mayManageTokens = needs(
  (grant) => hasScope(grant, 'TOKENS'),
  'Only a static token with ADMIN or TOKENS can manage tokens',
);
export const mayDeploy = needs(
  (grant) => hasScope(grant, 'WORKSPACE:DEPLOY'),
  'Deployments take a token with the ADMIN or WORKSPACE:DEPLOY scope',
);
export const mayReadMetrics = needs(
  readsAllRows,
  'Metrics need an admin token, or one with the WORKSPACE:READ_ALL scope and no filter',
);
export const mayReadConnectors = needs(
  (grant) => seesDefinitions(grant, 'DATASOURCES'),
  'Reading connectors takes WORKSPACE:READ_ALL, WORKSPACE:DEPLOY or DATASOURCES:CREATE',
);
export const mayCreate = needs(mayCreateDatasources, 'The token has no DATASOURCES:CREATE scope');
export const mayReimport = needs(
  mayCreateDatasources,
  'To import every file again, the token needs DATASOURCES:CREATE',
);
/** The mode and the name may be in the body, which only a token that writes somewhere gets to send. */
export const mayUpload = needs(
  ({ scopes }) => scopes.some(({ type }) => WRITE_SCOPES.includes(type)),
  'The token has neither a DATASOURCES:APPEND nor a DATASOURCES:CREATE scope',
);

/** Only a token that could read the pipe learns that it does not exist. */
export function readablePipe({ grant, project }: Holder, name: string): Pipe {
  if (!mayRead(grant, project, 'PIPES:READ', name))
    throw forbidden('The token has no PIPES:READ scope for this pipe');
  return existingPipe(project, name);
}

export function readableEndpoint(holder: Holder, name: string): Pipe {
  const pipe = readablePipe(holder, name);
  if (pipe.role.type === 'endpoint') return pipe;
  throw new GatewayError('pipe_not_found', `The pipe '${pipe.name}' does not have an endpoint yet`);
}

export function visiblePipe(holder: Holder, name: string): Pipe {
  if (!seesPipe(holder, name)) throw forbidden('The token has no PIPES:READ scope for this pipe');
  return existingPipe(holder.project, name, `Pipe '${name}' not found`);
}

/** A plan can hold the results of subqueries, so explaining takes the right to read all data. */
export function explainablePipe(holder: Holder, name: string): Pipe {
  if (!hasScope(holder.grant, 'WORKSPACE:READ_ALL'))
    throw forbidden('Explaining a pipe takes WORKSPACE:READ_ALL');
  return visiblePipe(holder, name);
}

export function pipeWithExplainableNodes(holder: Holder, name: string): Pipe {
  const pipe = explainablePipe(holder, name);
  if (filtersOf(holder.grant, holder.project, pipe.name).length === 0) return pipe;
  throw forbidden(
    'A token with a filter on a pipe cannot explain its nodes, where the filter would not hold',
  );
}

export function visibleDatasource(holder: Holder, name: string): Datasource {
  if (!seesDatasource(holder, name))
    throw forbidden('The token has no DATASOURCES:READ scope for this datasource');
  return existingDatasource(holder.project, name);
}

export function appendableDatasource({ grant, project }: Holder, name: string): Datasource {
  if (!mayCreateDatasources(grant) && !hasScopeOn(grant, project, 'DATASOURCES:APPEND', name))
    throw forbidden('The token has no DATASOURCES:APPEND scope for this datasource');
  return existingDatasource(project, name);
}

/** Undefined when the datasource does not exist, and the token's events may create it. */
export function appendableOrNew(holder: Holder, name: string): Datasource | undefined {
  const isNew = mayCreateDatasources(holder.grant) && !findDatasource(holder.project, name);
  return isNew ? undefined : appendableDatasource(holder, name);
}

/** To alter or rename, or to remove or replace its rows. */
export function changeableDatasource(holder: Holder, name: string): Datasource {
  mayCreate(holder);
  return unfilteredDatasource(holder, name);
}

export function droppableDatasource(holder: Holder, name: string): Datasource {
  if (!hasScopeOn(holder.grant, holder.project, 'DATASOURCES:DROP', name))
    throw forbidden('The token has no DATASOURCES:DROP scope for this datasource');
  return unfilteredDatasource(holder, name);
}

/** Scopes go by name, so a rename could bring others' rows under one that the token has. */
export function checkRename({ grant, project }: Holder, from: string, to: string): void {
  if (mayRead(grant, project, 'DATASOURCES:READ', to) && !mayRead(grant, project, 'DATASOURCES:READ', from))
    throw forbidden('The token may read the new name, so it needs DATASOURCES:READ on the old one too');
}

/** To import its bucket on demand. */
export function importableDatasource(holder: Holder, name: string): Datasource {
  const { grant, project } = holder;
  const datasource = appendableDatasource(holder, name);
  if (filtersOf(grant, project, datasource.name).length > 0 || tenantLimitOf(holder))
    throw forbidden('A token with a tenant, or a filter on a datasource, cannot import its bucket');
  // The job tells of the bucket's files and rows, which a token that only appends has not sent.
  if (grant.kind !== 'jwt' && (mayCreateDatasources(grant) || seesSize(holder, datasource.name)))
    return datasource;
  throw forbidden(
    'Importing a bucket takes DATASOURCES:CREATE, or a static token that may both append and read',
  );
}

/** A token that sees only some rows of a datasource, or of one that it fills, must not remove the others. */
function unfilteredDatasource({ grant, project }: Holder, name: string): Datasource {
  const datasource = existingDatasource(project, name);
  if (downstreamOf(project, datasource.name).every((each) => filtersOf(grant, project, each).length === 0))
    return datasource;
  throw forbidden(
    'A token with a filter on a datasource, or on one downstream, cannot change it, or remove or replace its rows',
  );
}
