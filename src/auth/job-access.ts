import { forbidden } from '../base/error.js';
import { existingPipe } from '../project/find.js';
import type { CopyRole, Pipe } from '../project/project.js';
import type { Holder } from './access.js';
import { filtersOf, hasScopeOn, mayRead } from './access.js';
import { type Grant, hasScope, isAdmin, isConfined } from './grant.js';
import { readsAllRows } from './visibility.js';

export interface JobVisibility {
  /** Jobs that run no pipe go by their datasource. */
  readonly datasources: readonly string[];
  readonly pipes: readonly string[] | 'all';
  /** Narrows `datasources` to jobs of this kind. */
  readonly kind?: string;
}

export function checkCopy(holder: Holder, name: string, role: CopyRole): void {
  if (!mayRunCopy(holder, name, role)) {
    const scope = role.mode === 'append' ? 'DATASOURCES:APPEND on its target' : 'DATASOURCES:CREATE';
    throw forbidden(`This copy needs PIPES:CREATE, or PIPES:READ on the pipe with ${scope}`);
  }
  if (role.mode === 'replace' && isConfined(holder.grant))
    throw forbidden(
      'A token with a filter or fixed parameters cannot replace all of a datasource with its own rows',
    );
}

/** To populate it or to switch its schedule, which act on every tenant's rows. */
export function manageablePipe({ grant, project }: Holder, name: string): Pipe {
  if (!hasScope(grant, 'PIPES:CREATE')) throw forbidden('The token has no PIPES:CREATE scope');
  if (isConfined(grant)) throw forbidden('A token with a filter cannot populate a view or switch a schedule');
  return existingPipe(project, name, `Pipe '${name}' not found`);
}

export function runnableSink(holder: Holder, name: string): Pipe {
  if (mayRunSink(holder, name)) return existingPipe(holder.project, name);
  throw forbidden('A sink needs a static token with no filter, and PIPES:CREATE or PIPES:READ on the pipe');
}

/** With these overrides, a caller could overwrite any file in the sink's folder. */
export function checkSinkOverrides(grant: Grant, given: readonly string[]): void {
  const placing = ['file_template', 'write_strategy'].find((name) => given.includes(name));
  if (placing && !hasScope(grant, 'PIPES:CREATE'))
    throw forbidden(`To give "${placing}", the token needs PIPES:CREATE`);
}

/** A token may have done for it what it could do itself: read the pipe, and write the result as the pipe does. */
function mayRunCopy({ grant, project }: Holder, name: string, { mode, target }: CopyRole): boolean {
  if (hasScope(grant, 'PIPES:CREATE')) return true;
  const mayAppend = mode === 'append' && hasScopeOn(grant, project, 'DATASOURCES:APPEND', target);
  return mayRead(grant, project, 'PIPES:READ', name) && (mayAppend || hasScope(grant, 'DATASOURCES:CREATE'));
}

/** All callers of a sink write to one place, where a tenant's rows could take the place of everyone's. */
function mayRunSink({ grant, project }: Holder, name: string): boolean {
  if (grant.kind === 'jwt' || isConfined(grant)) return false;
  return hasScope(grant, 'PIPES:CREATE') || hasScopeOn(grant, project, 'PIPES:READ', name);
}

function seesAll({ grant }: Holder): boolean {
  return isAdmin(grant) || readsAllRows(grant);
}

export function visibleJobs(holder: Holder): JobVisibility | undefined {
  return seesAll(holder) ? undefined : cancellableJobs(holder);
}

/**
 * Tenants, and all the visitors of a site, have the same scopes as each other, and a job tells of its rows.
 * So they list none, and reach a job only by the random id that its starter was given.
 */
export function listedJobs(holder: Holder): JobVisibility | undefined {
  if (seesAll(holder)) return undefined;
  const { grant } = holder;
  const listsPipes = hasScope(grant, 'PIPES:CREATE') && !isConfined(grant);
  return { datasources: changeableBy(holder), pipes: listsPipes ? 'all' : [] };
}

/** The jobs that a token could have started. */
export function cancellableJobs(holder: Holder): JobVisibility | undefined {
  const { grant, project } = holder;
  if (isAdmin(grant)) return undefined;
  const runnable = [...project.pipes.values()].filter((pipe) => mayRun(holder, pipe));
  const pipes =
    hasScope(grant, 'PIPES:CREATE') && !isConfined(grant) ? 'all' : runnable.map(({ name }) => name);
  if (hasScope(grant, 'DATASOURCES:CREATE')) return { datasources: changeableBy(holder), pipes };
  const datasources = [...project.datasources.keys()].filter((name) =>
    hasScopeOn(grant, project, 'DATASOURCES:APPEND', name),
  );
  return { datasources, kind: 'import', pipes };
}

function changeableBy({ grant, project }: Holder): string[] {
  if (!hasScope(grant, 'DATASOURCES:CREATE')) return [];
  return [...project.datasources.keys()].filter((name) => filtersOf(grant, project, name).length === 0);
}

/** Any copy can be asked to append. */
function mayRun(holder: Holder, pipe: Pipe): boolean {
  const { name, role } = pipe;
  if (role.type === 'sink') return mayRunSink(holder, name);
  return role.type === 'copy' && mayRunCopy(holder, name, { ...role, mode: 'append' });
}

/** A JWT is in a stranger's hands, who chooses the copy's parameters. */
export function hasLimitedCopies({ kind }: Grant): boolean {
  return kind === 'jwt';
}
