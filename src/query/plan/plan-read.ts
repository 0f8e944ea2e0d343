import type { Grant } from '../../auth/grant.js';
import { invalidParameter } from '../../base/error.js';
import type { Pipe, Project } from '../../project/project.js';
import type { Parameters } from '../../template/parameters.js';
import { renderTemplate } from '../../template/render.js';
import { isTemplate, parseTemplate } from '../../template/template.js';
import type { SqlGuard } from '../guard/guard.js';
import { readStatement } from '../guard/trailing-clauses.js';
import type { Caller } from '../run/runner.js';
import { type Output, outputForFormat } from './output.js';
import { type Plan, type PlanOptions, planEndpoint } from './plan.js';
import { planSql } from './plan-sql.js';

/** A read of an endpoint, of SQL, or of SQL over a pipe that it calls `_`. The token may read `pipe`. */
export interface Read {
  readonly project: Project;
  readonly grant: Grant;
  readonly caller: Caller;
  readonly parameters: Parameters;
  readonly pipe?: Pipe;
  readonly sql?: string;
  /** Absent when the SQL's own FORMAT decides. */
  readonly output?: Output;
}

/** Plans a read, having the guard pass all the SQL in it that is not the operator's. */
export async function planRead(read: Read, guard: SqlGuard, options: PlanOptions): Promise<Plan> {
  const { project, grant, caller, parameters, pipe, sql } = read;
  const statement = sql === undefined ? undefined : readStatement(renderCallerSql(sql, parameters, options));
  const output = read.output ?? outputForFormat(statement?.format ?? 'JSON', parameters);
  const request = { project, grant, parameters, output };
  let plan: Plan;
  if (statement) {
    const guarded = await guard.select(statement.sql, project, caller);
    plan = planSql({ ...request, statement, guarded, underscore: pipe }, options);
  } else if (pipe) plan = planEndpoint(pipe, request, options);
  else throw invalidParameter('q', 'Send the SQL as the parameter q, or as the body');
  for (const filter of plan.expansion.filters) await guard.filter(filter, project, caller);
  return plan;
}

/** A caller's template is given no secrets. */
function renderCallerSql(sql: string, parameters: Parameters, { limits }: PlanOptions): string {
  if (!isTemplate(sql)) return sql;
  return renderTemplate(parseTemplate(sql.replace('%', '')), { parameters, secrets: new Map(), limits }).sql;
}
