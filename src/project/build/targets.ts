import { suggest } from '../../base/suggest.js';
import { findDatasource, findPipe } from '../find.js';
import type { Setting } from '../parse/section.js';
import type { Report } from '../problem.js';
import type { Pipe, PipeRole, Project } from '../project.js';
import { findQuarantined } from '../quarantine.js';
import type { DeclaredPipe } from './pipe.js';
import { isName, NAME_RULE } from './resource.js';

/** The pipe's role, with its target under the datasource's own name. A .datasource file wins over ENGINE lines. */
export function linkTarget(
  { pipe: { role }, target }: DeclaredPipe,
  project: Project,
  derived: ReadonlyMap<string, Pipe>,
  report: Report,
): PipeRole {
  if (!target || (role.type !== 'materialized' && role.type !== 'copy')) return role;
  const datasource = findDatasource(project, role.target);
  const fault = datasource ? undefined : describeFault(target, project, derived);
  if (fault) report.error(target.location, fault);
  const name = datasource?.name ?? role.target;
  if (role.type === 'copy') return { ...role, target: name };
  const first = datasource ? undefined : derived.get(name)?.role;
  return {
    ...role,
    target: name,
    derivedTarget: first?.type === 'materialized' ? first.derivedTarget : undefined,
  };
}

function describeFault(
  { keyword, value, shown }: Setting,
  project: Project,
  derived: ReadonlyMap<string, Pipe>,
): string | undefined {
  if (findPipe(project, value)) return `${keyword} must name a datasource, but "${shown}" is a pipe`;
  if (findQuarantined(project, value)) return `${keyword} cannot name the quarantine table "${shown}"`;
  if (derived.has(value))
    return isName(value) ? undefined : `"${shown}" cannot name a datasource. ${NAME_RULE}`;
  return `unknown datasource "${shown}".${suggest(shown, project.datasources.keys())}`;
}

/** The pipe that defines each Classic target which has no file, by the target's name. The first one counts. */
export function findDerivedTargets({ pipes }: Pick<Project, 'pipes'>): Map<string, Pipe> {
  const targets = new Map<string, Pipe>();
  for (const pipe of pipes.values()) {
    const { role } = pipe;
    if (role.type !== 'materialized' || !role.derivedTarget || targets.has(role.target)) continue;
    targets.set(role.target, pipe);
  }
  return targets;
}
