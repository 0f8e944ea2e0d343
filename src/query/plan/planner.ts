import { filteredOutsideProject, type Holder, readsAnything } from '../../auth/access.js';
import { maySendClosedSql } from '../../auth/permissions.js';
import { forbidden, invalidParameter } from '../../base/error.js';
import type { Pipe, PipeNode } from '../../project/project.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { isServiceDatasource } from '../../state/service-tables.js';
import type { Parameters } from '../../template/parameters.js';
import { renderTemplate } from '../../template/render.js';
import { isTemplate, parseTemplate } from '../../template/template.js';
import type { SqlGuard } from '../guard/guard.js';
import { PROBE_LIMITS, refuseCostlyProbe, refuseLongProbe } from '../guard/probe.js';
import { type CallerStatement, readStatement } from '../guard/trailing-clauses.js';
import type { Caller } from '../run/runner.js';
import { mayCutRows } from './barrier.js';
import type { Barriers, Expansion } from './expand.js';
import { type OutputFormat, outputForFormat } from './output.js';
import { type PlanOptions, type PlanRequest, planEndpoint } from './plan.js';
import { planSql } from './plan-sql.js';
import type { Plan } from './query-plan.js';
import { sourceTableOf } from './source-table.js';

const JSON_OUTPUT = outputForFormat('JSON', new Map());

/** The token's grant and the project, with the request that they are used in. */
export interface Requester extends Holder {
  readonly caller: Caller;
}

/** A read of an endpoint, of SQL, or of SQL over a pipe that it calls `_`. The token may read `pipe`. */
export interface Read extends Requester {
  readonly parameters: Parameters;
  readonly pipe?: Pipe;
  readonly sql?: string;
  /** Absent when the SQL's own FORMAT decides. */
  readonly output?: OutputFormat;
}

/** The only way to get a `Plan`. All untrusted SQL in the plan goes through the guard. */
export class Planner {
  constructor(
    readonly guard: SqlGuard,
    readonly options: PlanOptions,
  ) {}

  async read(read: Read): Promise<Plan> {
    const unknown = filteredOutsideProject(read);
    if (unknown.length === 0) return this.plan(read);
    const warnings = await this.checkFilteredNames(unknown, read);
    const plan = await this.plan(read);
    return { ...plan, warnings: [...plan.warnings, ...warnings] };
  }

  /**
   * The same read, in which no condition of a pipe can run on a hidden row. Those conditions then use no index, so it
   * is only for a read that has failed. Undefined if it would be no different.
   */
  async readBehindBarriers(read: Read, { expansion }: Plan): Promise<Plan | undefined> {
    if (expansion.filteredTables.size === 0) return undefined;
    const barriers = new Map<string, readonly TypedColumn[]>();
    for (const sql of expansion.filteredTables)
      barriers.set(sql, await this.guard.describe(sql, expansion, read.project, read.caller));
    const plan = await this.plan(read, barriers);
    return { ...plan, output: { ...plan.output, omitsRowsBeforeLimit: !mayCutRows(expansion.sql) } };
  }

  /** Warns of filters that match no table: a misspelt name restricts nothing. */
  private async checkFilteredNames(
    names: readonly string[],
    { project, caller }: Requester,
  ): Promise<string[]> {
    const warnings: string[] = [];
    for (const text of names) {
      const { database, name } = sourceTableOf(text, project, this.options.database);
      if (isServiceDatasource({ database, name })) continue;
      // A filter holds for a table of the project's database only under its bare name.
      const isApplied = database !== this.options.database || text === name;
      if (isApplied && (await this.guard.outsideTables.exists({ database, table: name }, caller))) continue;
      warnings.push(`The token has a filter on "${text}", which matches no table.`);
    }
    if (this.options.strictFixedParameters && warnings[0]) throw forbidden(warnings[0]);
    return warnings;
  }

  private async plan(read: Read, barriers?: Barriers): Promise<Plan> {
    const { project, grant, caller, parameters, pipe, sql } = read;
    const statement = sql === undefined ? undefined : await this.readCallerSql(sql, read);
    const output = read.output ?? outputForFormat(statement?.format ?? 'JSON', parameters);
    const request = { project, grant, caller, parameters, output, barriers };
    if (statement) return this.statement(statement, request, pipe);
    if (!pipe) throw invalidParameter('q', 'Send the SQL as the parameter q, or as the body');
    return planEndpoint(pipe, request, this.options).check(this.guard, project, caller);
  }

  /** The SQL of a pipe or of one node, for a job or an explanation. */
  async pipe(
    { project, grant, caller }: Requester,
    pipe: Pipe,
    parameters: Parameters,
    node?: PipeNode,
  ): Promise<Expansion> {
    const request = { project, grant, parameters, output: JSON_OUTPUT };
    const unchecked = planEndpoint(pipe, request, this.options, node);
    return (await unchecked.check(this.guard, project, caller)).expansion;
  }

  /** A SELECT that the gateway has built around a caller's text. */
  async select({ project, grant, caller }: Requester, sql: string): Promise<Expansion> {
    const request = { project, grant, caller, parameters: new Map(), output: JSON_OUTPUT };
    return (await this.statement({ sql, lowered: {} }, request)).expansion;
  }

  private async readCallerSql(
    sql: string,
    { project, grant, caller, parameters }: Read,
  ): Promise<CallerStatement> {
    if (this.options.allowsCallerSql === false) maySendClosedSql({ grant });
    if (readsAnything(grant)) return readStatement(renderCallerSql(sql, parameters, this.options));
    refuseLongProbe(sql);
    const statement = readStatement(renderCallerSql(sql, parameters, this.options));
    refuseLongProbe(statement.sql);
    refuseCostlyProbe((await this.guard.select(statement.sql, project, caller)).sql);
    return { ...statement, lowered: PROBE_LIMITS };
  }

  private async statement(
    statement: CallerStatement,
    request: PlanRequest & Requester,
    underscore?: Pipe,
  ): Promise<Plan> {
    const { project, caller } = request;
    const guarded = await this.guard.select(statement.sql, project, caller);
    const unchecked = await planSql(
      { ...request, statement, guarded, underscore },
      this.options,
      (sql, expansion) => this.guard.describe(sql, expansion, project, caller),
    );
    return unchecked.check(this.guard, project, caller);
  }
}

/** A caller's template is given no secrets. */
function renderCallerSql(sql: string, parameters: Parameters, { limits }: PlanOptions): string {
  if (!isTemplate(sql)) return sql;
  return renderTemplate(parseTemplate(sql.replace('%', '')), { parameters, secrets: new Map(), limits }).sql;
}
