import { GatewayError } from '../../base/error.js';
import type { Problem, Project, Resource } from '../../project/project.js';

/** One version of the project's files, and what became of it. */
export interface Deployment extends DeploymentReport {
  /** Counts up from "1". Empty for a check, and for files that were refused before anything ran. */
  readonly id: string;
  /** `data_ready` is also that of a check that passed, and of a deployment that waits for `promote`. */
  readonly status: 'calculating' | 'data_ready' | 'failed';
  readonly live: boolean;
  /** ISO 8601. */
  readonly createdAt: string;
  /** The files were live already, so nothing was done, and `id` is the live deployment's. */
  readonly unchanged: boolean;
}

export interface DeploymentReport {
  /** The steps in plain words, such as `create table "events"`. */
  readonly plan: readonly string[];
  readonly feedback: readonly Feedback[];
  readonly datasources: ChangedNames;
  readonly pipes: ChangedNames;
  readonly connections: ChangedNames;
}

export interface Feedback {
  readonly level: 'ERROR' | 'WARNING';
  /** The datafile's path, or "." for the whole project. */
  readonly resource: string;
  readonly line: number;
  readonly message: string;
}

export interface ChangedNames {
  readonly new: readonly string[];
  readonly changed: readonly string[];
  readonly deleted: readonly string[];
}

type Named = Pick<Resource, 'name' | 'location'>;

export function feedbackOf(problems: readonly Problem[]): Feedback[] {
  return problems.map(({ severity, file, line, message }) => ({
    level: severity === 'error' ? 'ERROR' : 'WARNING',
    resource: file,
    line,
    message,
  }));
}

export function compareProjects(
  before: Project | undefined,
  after: Project,
): Pick<DeploymentReport, 'datasources' | 'pipes' | 'connections'> {
  return {
    datasources: compare(before?.datasources, after.datasources),
    pipes: compare(before?.pipes, after.pipes),
    connections: compare(before?.connections, after.connections),
  };
}

function compare(
  before: ReadonlyMap<string, Named> = new Map(),
  after: ReadonlyMap<string, Named>,
): ChangedNames {
  const names = [...after.keys()].sort();
  return {
    new: names.filter((name) => !before.has(name)),
    changed: names.filter(
      (name) => before.has(name) && meaningOf(before.get(name)) !== meaningOf(after.get(name)),
    ),
    deleted: [...before.keys()].filter((name) => !after.has(name)).sort(),
  };
}

/** What each resource does, under a name such as `pipe "top"`. Descriptions do not count. */
export function meaningsOf({ datasources, pipes, connections }: Project): Map<string, string> {
  const kinds: Record<string, ReadonlyMap<string, Named>> = {
    datasource: datasources,
    pipe: pipes,
    connection: connections,
  };
  return new Map(
    Object.entries(kinds).flatMap(([kind, all]) =>
      [...all].map(([name, resource]) => [`${kind} "${name}"`, meaningOf(resource, 'description')] as const),
    ),
  );
}

/** What a resource says, wherever it is written. */
function meaningOf(resource: Named | undefined, ignored?: string): string {
  return JSON.stringify(resource, (key, value: unknown) => {
    if (key === 'location' || key === 'template' || key === ignored) return undefined;
    return value instanceof Map ? [...value] : value;
  });
}

export function findDeployment<Found extends { readonly id: string }>(
  all: readonly Found[],
  id: string,
): Found {
  const found = all.find((each) => each.id === id);
  if (!found) throw new GatewayError('deployment_not_found', 'There is no such deployment');
  return found;
}
