import { describeError, GatewayError } from '../../base/error.js';
import { findDatasource } from '../../project/find.js';
import { Report } from '../../project/problem.js';
import type { Location, Pipe, Problem, Project } from '../../project/project.js';
import { expandNode } from '../../query/plan/expand.js';
import { outermost } from '../../sql/engine-clauses.js';
import type { TableName } from '../../sql/quote.js';
import { findTableReferences } from '../../sql/table-references.js';
import { significantTokens, type Token } from '../../sql/tokenize.js';
import { findServiceRead } from '../../state/service-tables.js';
import { commentClause, fingerprintOf, type ViewMark } from '../../tables/mark.js';
import { findLeftmostTable } from './leftmost-table.js';

/** The materialized view of a pipe, which has the pipe's name. */
export interface ViewDefinition {
  readonly name: string;
  readonly pipe: Pipe;
  readonly location: Location;
  readonly sql: string;
  /** The table whose inserts fire it. */
  readonly source: TableName;
  /** The name of `source`, when that is in the project's database. */
  readonly localSource?: string;
  /** Every table of the project's database that it reads. */
  readonly reads: readonly string[];
  readonly tableFunctions: readonly string[];
  readonly target: string;
  readonly mark: ViewMark;
}

export interface ViewContext {
  readonly project: Project;
  readonly database: string;
  readonly secrets: ReadonlyMap<string, string>;
}

/** Each view comes after those that fill the tables it reads. */
export function defineViews(context: ViewContext): { views: ViewDefinition[]; problems: Problem[] } {
  const report = new Report();
  const views: ViewDefinition[] = [];
  for (const pipe of context.project.pipes.values()) {
    if (pipe.role.type !== 'materialized') continue;
    const target = findDatasource(context.project, pipe.role.target)?.name ?? pipe.role.target;
    try {
      views.push(defineView(pipe, target, context, report));
    } catch (error) {
      report.error(pipe.output.location, `cannot materialize "${pipe.name}": ${explainFailure(error)}`);
    }
  }
  return { views: inDependencyOrder(views, report), problems: report.problems() };
}

/** `place` and `target` are quoted names. */
export function createViewSql(place: string, target: string, sql: string, mark: ViewMark): string {
  return `CREATE MATERIALIZED VIEW IF NOT EXISTS ${place} TO ${target} AS (\n${sql}\n) ${commentClause(mark)}`;
}

function defineView(pipe: Pipe, target: string, context: ViewContext, report: Report): ViewDefinition {
  const { location } = pipe.output;
  const unrequested = { ...context, parameters: new Map() };
  const { sql, tableFunctions, secrets, outsideTables } = expandNode(pipe, pipe.output, unrequested);
  const service = findServiceRead(outsideTables, context.database);
  if (service) throw new Error(`a view cannot read the service datasource "tinybird.${service}"`);
  const [secret] = Object.keys(secrets);
  if (secret !== undefined) {
    throw new Error(`it uses the secret "${secret}", which ClickHouse would store in the view's definition`);
  }
  const tokens = significantTokens(sql);
  const source = findLeftmostTable(tokens);
  if (!source) throw new Error('its first FROM must lead to a datasource, whose inserts fire the view');
  const isLocal = ({ database }: { database?: string }): boolean => database === context.database;
  const localTables = findTableReferences(tokens).tables.filter(isLocal);
  const reads = [...new Set(localTables.map(({ name }) => name))];
  if (reads.length > 1 && tokens.some(isUnion)) {
    const message = `only inserts into "${source.table}" fire this view: a side of the UNION that reads another table is read whole each time. Give each table a pipe of its own.`;
    report.warn(location, message);
  }
  // ClickHouse silently runs only the first side of a view's UNION, unless that stands in a subquery.
  const stored = outermost(tokens).some(isUnion) ? `SELECT * FROM (\n${sql}\n)` : sql;
  const fingerprint = fingerprintOf([tokens.map(({ text }) => text), target]);
  return {
    name: pipe.name,
    pipe,
    location,
    sql: stored,
    source,
    localSource: isLocal(source) ? source.table : undefined,
    reads,
    tableFunctions,
    target,
    mark: { pipegate: 'view', fingerprint, source: `${source.database}.${source.table}`, target },
  };
}

function explainFailure(error: unknown): string {
  const parameter = error instanceof GatewayError ? error.options.details?.parameter : undefined;
  if (parameter === undefined) return describeError(error);
  return `a view runs without a request, so the parameter "${parameter}" needs a default`;
}

function isUnion({ kind, text }: Token): boolean {
  return kind === 'word' && text.toUpperCase() === 'UNION';
}

function inDependencyOrder(views: readonly ViewDefinition[], report: Report): ViewDefinition[] {
  const ordered: ViewDefinition[] = [];
  let waiting = views.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const isFilled = (table: string | undefined): boolean => !waiting.some(({ target }) => target === table);
  while (waiting.length > 0) {
    // Joined tables only set a preference: a view may well look at its own target.
    const next =
      waiting.find(({ reads }) => reads.every(isFilled)) ??
      waiting.find(({ localSource }) => isFilled(localSource));
    const taken = next ? [next] : findCycle(waiting);
    const [first] = taken;
    const path = taken.map(({ name, target }) => ` -> ${name} -> ${target}`).join('');
    if (next) ordered.push(next);
    else if (first)
      report.error(
        first.location,
        `materialized pipes feed each other in a cycle: ${first.source.table}${path}`,
      );
    waiting = waiting.filter((view) => !taken.includes(view));
  }
  return ordered;
}

/** Each of these views has its source filled by one of them, so going upstream must meet one again. */
function findCycle(views: readonly ViewDefinition[]): ViewDefinition[] {
  const path: ViewDefinition[] = [];
  let view = views[0];
  while (view && !path.includes(view)) {
    path.unshift(view);
    const { localSource } = view;
    view = views.find(({ target }) => target === localSource);
  }
  return view ? path.slice(0, path.indexOf(view) + 1) : path;
}
