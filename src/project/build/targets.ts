import { suggest } from '../../base/suggest.js';
import { findDatasource, findPipe } from '../find.js';
import type { Setting } from '../parse/section.js';
import type { Report } from '../problem.js';
import type { PipeRole, Project, TableEngine } from '../project.js';
import { findQuarantined } from '../quarantine.js';
import type { DeclaredPipe } from './pipe.js';
import { isName, NAME_RULE } from './resource.js';

/** The engines of the targets that materialized pipes define themselves, by name. The first one counts. */
export function derivedTargetEngines(declared: readonly DeclaredPipe[]): Map<string, TableEngine> {
  const engines = new Map<string, TableEngine>();
  for (const { role } of declared.map(({ pipe }) => pipe)) {
    if (role.type === 'materialized' && role.derivedTarget && !engines.has(role.target)) {
      engines.set(role.target, role.derivedTarget);
    }
  }
  return engines;
}

/** The pipe's role, with its target under the datasource's own name. A .datasource file wins over ENGINE lines. */
export function linkTarget(
  { pipe: { role }, target }: DeclaredPipe,
  project: Project,
  derived: ReadonlyMap<string, TableEngine>,
  report: Report,
): PipeRole {
  if (!target || (role.type !== 'materialized' && role.type !== 'copy')) return role;
  const datasource = findDatasource(project, role.target);
  const fault = datasource ? undefined : describeFault(target, project, derived);
  if (fault) report.error(target.location, fault);
  const name = datasource?.name ?? role.target;
  if (role.type === 'copy') return { ...role, target: name };
  return { ...role, target: name, derivedTarget: datasource ? undefined : derived.get(name) };
}

function describeFault(
  { keyword, value, shown }: Setting,
  project: Project,
  derived: ReadonlyMap<string, TableEngine>,
): string | undefined {
  if (findPipe(project, value)) return `${keyword} must name a datasource, but "${shown}" is a pipe`;
  if (findQuarantined(project, value)) return `${keyword} cannot name the quarantine table "${shown}"`;
  if (derived.has(value))
    return isName(value) ? undefined : `"${shown}" cannot name a datasource. ${NAME_RULE}`;
  return `unknown datasource "${shown}".${suggest(shown, project.datasources.keys())}`;
}
