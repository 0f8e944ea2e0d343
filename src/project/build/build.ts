import { describeError } from '../../base/error.js';
import { type Datafile, type IncludeContext, readDatafile } from '../parse/includes.js';
import { type FileKind, fileKind } from '../parse/keywords.js';
import type { BuildContext } from '../parse/section.js';
import { Report } from '../problem.js';
import type { Pipe, Problem, Project, Resource, TenantSettings } from '../project.js';
import { findQuarantined } from '../quarantine.js';
import { findReleaseRead } from '../releases.js';
import { readConnection } from './connection.js';
import { readDatasource } from './datasource.js';
import { type DeclaredPipe, readPipe } from './pipe.js';
import { resourceName } from './resource.js';
import { nameSharedDatasources, sharedName } from './shared.js';
import { findDerivedTargets, linkTarget } from './targets.js';
import { warnOfUnsupported } from './unsupported.js';

export interface ProjectOptions {
  /** For `$NAME`. */
  readonly variables?: ReadonlyMap<string, string>;
  /** For `tb_secret` in settings other than a connector's. Never copied into a problem. */
  readonly secrets?: ReadonlyMap<string, string>;
  /** Whether a pipe with no TYPE is an endpoint. By default it is, unless some pipe says `TYPE endpoint`. */
  readonly untypedPipes?: 'publish' | 'private';
  readonly tenantSettings?: TenantSettings;
}

export interface BuiltProject {
  /** Fit to serve only when no problem is an error. */
  readonly project: Project;
  readonly problems: Problem[];
}

/** Builds a project from the text of its files, by path. It checks all but the SQL, and never throws. */
export function buildProject(files: ReadonlyMap<string, string>, options: ProjectOptions = {}): BuiltProject {
  const report = new Report();
  const context = { ...options, report };
  const found = readDatafiles({ files, variables: options.variables, report });
  const datafiles = withoutDuplicates(nameSharedDatasources(found), report);
  for (const datafile of datafiles) warnOfUnsupported(datafile, report);
  const datasources = readEach(datafiles, 'datasource', readDatasource, context);
  const declared = readEach(datafiles, 'pipe', readPipe, context);
  const pipes = declared.map(({ pipe }) => pipe);
  const draft: Project = {
    pipes: byName(pipes),
    datasources: byName(datasources),
    connections: byName(readEach(datafiles, 'connection', readConnection, context)),
    aliases: findAliases([...datasources, ...pipes]),
    files: new Map(files),
    tenantSettings: options.tenantSettings,
  };
  checkClashes(draft, declared, report);
  const project = { ...draft, pipes: byName(linkPipes(draft, declared, options, report)) };
  return { project, problems: report.problems() };
}

function readDatafiles(context: IncludeContext): Datafile[] {
  const datafiles = [...context.files.keys()].sort().flatMap((path) => {
    const kind = fileKind(path);
    return kind ? reportingErrors(path, context.report, () => readDatafile(path, kind, context)) : [];
  });
  // Some projects give their fragments the extension of a pipe.
  const isFragment = ({ path }: Datafile): boolean =>
    /(^|\/)includes\//.test(path) && datafiles.some(({ includePaths }) => includePaths.has(path));
  return datafiles.filter((datafile) => !isFragment(datafile));
}

function readEach<Result>(
  datafiles: readonly Datafile[],
  kind: FileKind,
  read: (datafile: Datafile, context: BuildContext) => Result | undefined,
  context: BuildContext,
): Result[] {
  return datafiles
    .filter((datafile) => datafile.kind === kind)
    .flatMap((datafile) => reportingErrors(datafile.path, context.report, () => read(datafile, context)));
}

/** Reports an unexpected exception as an error in this file, so that the other files still load. */
function reportingErrors<Result>(file: string, report: Report, read: () => Result | undefined): Result[] {
  try {
    const result = read();
    return result === undefined ? [] : [result];
  } catch (error) {
    report.error({ file, line: 1 }, `the file could not be parsed: ${describeError(error)}`);
    return [];
  }
}

/** Pipes and datasources share one namespace. Connections and tokens each have their own. */
function withoutDuplicates(datafiles: readonly Datafile[], report: Report): Datafile[] {
  const kept = new Map<string, Datafile>();
  for (const datafile of datafiles) {
    const name = resourceName(datafile);
    const key = `${datafile.kind === 'pipe' ? 'datasource' : datafile.kind}/${name}`;
    const earlier = kept.get(key);
    if (earlier)
      report.error({ file: datafile.path, line: 1 }, `the name "${name}" is taken by ${earlier.path}`);
    else kept.set(key, datafile);
  }
  return [...kept.values()];
}

function byName<Named extends { readonly name: string }>(items: readonly Named[]): Map<string, Named> {
  return new Map(items.map((item) => [item.name, item]));
}

function findAliases(resources: readonly Resource[]): Map<string, string> {
  const aliases = new Map<string, string>();
  for (const { id, name, version, location } of resources) {
    aliases.set(id, name);
    const shared = sharedName(location.file);
    if (shared) aliases.set(shared, name);
    if (shared && version !== undefined) aliases.set(`${shared}__v${version}`, name);
    if (version !== undefined) aliases.set(`${name}__v${version}`, name);
  }
  return aliases;
}

function checkClashes(project: Project, declared: readonly DeclaredPipe[], report: Report): void {
  const { pipes, datasources } = project;
  for (const { name, location } of [...datasources.values(), ...pipes.values()]) {
    const owner = findQuarantined(project, name);
    if (owner)
      report.error(location, `the name "${name}" is taken by the quarantine table of "${owner.name}"`);
  }
  for (const { node, location } of declared.flatMap(({ nodes }) => nodes)) {
    const other = datasources.get(node.name) ?? pipes.get(node.name);
    if (other) report.warn(location, `node "${node.name}" has the same name as ${other.location.file}`);
  }
}

function linkPipes(
  draft: Project,
  declared: readonly DeclaredPipe[],
  options: ProjectOptions,
  report: Report,
): Pipe[] {
  const hasEndpoint = declared.some(({ pipe }) => pipe.role.type === 'endpoint');
  const publish = options.untypedPipes ? options.untypedPipes === 'publish' : !hasEndpoint;
  const derived = findDerivedTargets(draft);
  return declared.map((entry) => {
    if (writesNothing(entry.pipe, draft, report)) return { ...entry.pipe, role: { type: 'default' } };
    const role = linkTarget(entry, draft, derived, report);
    return { ...entry.pipe, role: publish && role.type === 'default' ? { type: 'endpoint' } : role };
  });
}

/** Whether a pipe that is meant to write can only be read: it has no target, or it fills one release from another. */
function writesNothing({ role, nodes, output }: Pipe, project: Project, report: Report): boolean {
  if (role.type !== 'materialized' && role.type !== 'copy') return false;
  const read = findReleaseRead(project, nodes);
  if (read) {
    const message = `this pipe writes nothing: it moves rows from another release ("${read}"), and here all releases are one table`;
    report.warn(output.location, message);
  }
  return read !== undefined || role.target === '';
}
