import type { Engine } from '../../engine/engine.js';
import { ensureState } from '../../engine/state.js';
import { findDerivedTargets } from '../../project/build/targets.js';
import { findDatasource } from '../../project/find.js';
import { failOnErrors } from '../../project/problem.js';
import type { Problem, Project } from '../../project/project.js';
import { quarantineName } from '../../project/quarantine.js';
import { swapName } from '../../tables/names.js';
import type { Move } from '../../tables/swap.js';
import { TemporaryTables } from '../../tables/temporary-tables.js';
import { withApiDatasources } from '../api/api-datasource.js';
import { DirectWrites } from '../apply/direct-writes.js';
import { RowRemovals } from '../apply/row-removals.js';
import type { Definition, RowHistory } from '../history/deployment-log.js';
import { forgetsRows } from '../schema/catalogue.js';
import { type Dialect, readStatementSettings } from '../schema/dialect.js';
import { forwardFingerprint } from './forward-query.js';
import { type DeploymentPlan, planDeployment } from './plan.js';
import { viewMarks } from './plan-views.js';
import { findOutdated, type ProjectSchema, prepareDeployment, tablesOf } from './prepare.js';
import { inspectProject } from './schema-snapshot.js';
import { existingTables } from './step.js';
import { findStrayViews } from './stray-views.js';

/** A version of the project that should become live. */
export interface DesiredState {
  /** Built from the definition's files. */
  readonly written: Project;
  readonly definition: Definition;
  readonly allowDestructive: boolean;
  /** The tables of datasources that have left the project stay, and so do some views. */
  readonly keepsRemoved?: boolean;
  /** The views that a start-up let stay go on. */
  readonly keepsStrayViews?: boolean;
  /** A folder that was served before. What would lose data, and so have it refused, is left undone or moved aside. */
  readonly isReturn?: boolean;
  readonly rename?: readonly [from: string, to: string];
  /** As in `PlanInput`. */
  readonly swapped?: readonly string[];
}

export interface SchemaSnapshot {
  readonly schema: ProjectSchema;
  readonly dropped: readonly string[];
  readonly strayViews: readonly string[];
  /** The schema lists these tables and views under their new names already. */
  readonly renames: ReadonlyMap<string, string>;
  readonly warnings: Problem[];
}

/** A desired state that has passed its dry run, with the plan that reaches it. */
export interface Proposal {
  /** With its API datasources and Classic targets. */
  readonly project: Project;
  readonly plan: DeploymentPlan;
  readonly dialect: Dialect;
  readonly moves: readonly Omit<Move, 'uuid'>[];
  readonly dropped: readonly string[];
  /** The history as it will be once this is live. */
  readonly past: RowHistory;
  /** The in-place changes of tables, as SQL. */
  readonly alterations: readonly string[];
  readonly warnings: readonly Problem[];
}

export type Secrets = ReadonlyMap<string, string>;

type Planning = { readonly engine: Engine; readonly secrets: Secrets };

/** Only reads. It throws a `ProjectError` for an unknown name. */
export async function snapshotSchema(
  { engine, secrets }: Planning,
  desired: DesiredState,
  past?: RowHistory,
  renames = renamesOf(desired),
): Promise<SchemaSnapshot> {
  const { written, definition, rename } = desired;
  const project = withApiDatasources(written, new Map(definition.apiFiles));
  const derived = findDerivedTargets(project);
  const removed = (desired.keepsRemoved ? [] : (past?.datasources ?? [])).filter(
    (name) => !project.datasources.has(name) && !derived.has(name) && name !== rename?.[0],
  );
  const options = { secrets, ignoreTtl: definition.ignoreTtl, removed, renames };
  const { schema, problems } = await inspectProject(engine, project, options);
  const existing = existingTables(schema, engine.database);
  const dropped = removed.filter((name) =>
    [name, quarantineName({ name })].some((each) => existing.get(each)?.mark),
  );
  const moveAside = (names: readonly string[]): Promise<SchemaSnapshot> => {
    const aside = names.map((name) => [name, `${name}-kept-${Date.now()}`] as const);
    return snapshotSchema({ engine, secrets }, desired, past, new Map([...renames, ...aside]));
  };
  const taken = schema.views.flatMap(({ name }) =>
    existing.get(name)?.mark?.pipegate === 'datasource' ? name : [],
  );
  if (desired.isReturn && taken.length > 0) return moveAside(taken);
  failOnErrors(problems);
  const stray = findStrayViews(schema, {
    database: engine.database,
    isStartup: desired.keepsRemoved ?? false,
    isReturn: desired.isReturn ?? false,
    forgetful: past?.forgetful ?? [],
    known: (desired.keepsStrayViews && past?.strayViews) || [],
    leaving: [...dropped, ...(rename?.slice(0, 1) ?? [])],
  });
  if (desired.isReturn && stray.inTheWay.length > 0) return moveAside(stray.inTheWay);
  return {
    schema,
    dropped,
    renames,
    strayViews: stray.names,
    warnings: failOnErrors([...problems, ...stray.problems]),
  };
}

export function isUpToDate({ schema, dropped, strayViews }: SchemaSnapshot, database: string): boolean {
  const wanted = [...strayViews, ...schema.views.map(({ name }) => name)];
  const hasViewToDrop = viewMarks({ catalogue: schema.catalogue, database }).some(
    ({ name }) => !wanted.includes(name),
  );
  return !hasViewToDrop && dropped.length === 0 && findOutdated(schema, database).size === 0;
}

/** Writes only short-lived tables in the state database. It throws a `ProjectError` for what cannot or may not be done. */
export async function propose(
  { engine, secrets }: Planning,
  desired: DesiredState,
  past?: RowHistory,
): Promise<Proposal> {
  const { schema, dropped, strayViews, renames, warnings } = await snapshotSchema(
    { engine, secrets },
    desired,
    past,
  );
  await ensureState(engine);
  const settings = await readStatementSettings(engine);
  const isLeftOver = (fingerprint: string): boolean =>
    !past || desired.swapped !== undefined || past.forwardQueries.includes(fingerprint);
  const { project, problems, ...prepared } = await TemporaryTables.use(
    { engine },
    { settings },
    (temporary) => prepareDeployment(temporary, schema, isLeftOver, desired.isReturn),
  );
  failOnErrors(problems);
  const forgetful = [
    ...new Set([
      ...(past?.forgetful ?? []),
      ...[...existingTables(schema, engine.database).values()].flatMap((table) =>
        table.mark?.pipegate === 'datasource' && forgetsRows(table) ? table.name : [],
      ),
      ...prepared.forwardQueries.keys(),
      ...dropped,
    ]),
  ];
  const plan = planDeployment({
    ...prepared,
    strayViews,
    database: engine.database,
    catalogue: schema.catalogue,
    tables: tablesOf({ project, ignoreTtl: schema.ignoreTtl }),
    views: schema.views,
    feeds: past?.feeds ?? [],
    directlyWritten: new Set([...findDirectlyWritten(project), ...(await new DirectWrites(engine).list())]),
    partial: new Set([...forgetful, ...(await new RowRemovals(engine).list())]),
    dropped,
    allowDestructive: desired.allowDestructive,
    isReturn: desired.isReturn,
    swapped: desired.swapped,
  });
  const swaps = plan.rebuild.tables.map(({ table: { name } }) => ({
    from: swapName('next', name),
    to: name,
  }));
  return {
    project,
    plan,
    dialect: prepared.dialect,
    moves: [...[...renames].map(([from, to]) => ({ from, to })), ...swaps],
    dropped,
    past: { ...pastAfter(past, { ...schema, project }, plan, dropped), strayViews, forgetful },
    alterations: [...prepared.changes.values()]
      .flat()
      .flatMap((change) => change.commands ?? change.description),
    warnings: failOnErrors([...warnings, ...problems, ...plan.problems]),
  };
}

function renamesOf({ rename }: DesiredState): Map<string, string> {
  return new Map(rename ? ['', '_quarantine'].map((suffix) => [rename[0] + suffix, rename[1] + suffix]) : []);
}

/** The datasources whose datafiles suggest direct writes: copy targets, connectors, APPEND tokens and JSONPaths. */
function findDirectlyWritten(project: Project): string[] {
  const copied = [...project.pipes.values()].flatMap(({ role }) =>
    role.type === 'copy' ? (findDatasource(project, role.target)?.name ?? []) : [],
  );
  const appended = [...project.datasources.values()].filter(
    ({ columns, tokens, connector }) =>
      connector.size > 0 ||
      tokens.some(({ scope }) => scope === 'APPEND') ||
      columns.some(({ jsonPath }) => jsonPath),
  );
  return [...copied, ...appended.map(({ name }) => name)];
}

function pastAfter(
  past: RowHistory | undefined,
  { project, views }: ProjectSchema,
  plan: DeploymentPlan,
  dropped: readonly string[],
): RowHistory {
  const emptied = [
    ...dropped,
    ...plan.rebuild.tables.flatMap((each) => (each.isRecomputed ? each.table.name : [])),
  ];
  const feeds = [
    ...(past?.feeds ?? []).filter(([, target]) => !emptied.includes(target)),
    ...views.map(({ mark }) => [mark.source, mark.target, mark.fingerprint] as const),
  ];
  const forwardQueries = [...project.datasources.values()].flatMap((each) => forwardFingerprint(each) ?? []);
  return {
    datasources: [...project.datasources.keys()],
    feeds: [...new Map(feeds.map((feed) => [feed.join(' '), feed])).values()],
    forwardQueries: [...new Set([...(past?.forwardQueries ?? []), ...forwardQueries])],
  };
}
