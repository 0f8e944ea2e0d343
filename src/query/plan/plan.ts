import { filtersOf, fixedParametersOf, type Holder } from '../../auth/access.js';
import { hasFilters } from '../../auth/grant.js';
import { tenantLimitOf } from '../../auth/tenant.js';
import { forbidden } from '../../base/error.js';
import { suggest } from '../../base/suggest.js';
import { cascadedParameters } from '../../project/cascade.js';
import type { Pipe, PipeNode, Project } from '../../project/project.js';
import type { Parameters } from '../../template/parameters.js';
import type { SqlGuard } from '../guard/guard.js';
import type { Caller } from '../run/runner.js';
import { type Barriers, Expander, type ExpansionLimits } from './expand.js';
import type { OutputFormat } from './output.js';
import type { Plan } from './query-plan.js';

export interface PlanOptions {
  readonly database: string;
  readonly secrets: ReadonlyMap<string, string>;
  readonly limits: ExpansionLimits;
  /** Refuse a token that fixes a parameter which its pipe never uses, or has a filter that matches no table. */
  readonly strictFixedParameters: boolean;
  /** If it is false, only an admin may send SQL. */
  readonly allowsCallerSql?: boolean;
}

/** The token's grant and the project, with the request's parameters and output format. */
export interface PlanRequest extends Holder {
  readonly parameters: Parameters;
  readonly output: OutputFormat;
  readonly barriers?: Barriers;
}

/**
 * A plan that holds its token's filters, which are untrusted SQL. Only `check` gives the plan itself, so none
 * can be run, explained or stored before the guard has passed them.
 */
export class UncheckedPlan {
  constructor(private readonly plan: Plan) {}

  async check(guard: SqlGuard, project: Project, caller: Caller): Promise<Plan> {
    const { expansion } = this.plan;
    await guard.expansion(expansion, project, caller);
    // A plan may be cached, and its tokens are many times the size of its SQL.
    expansion.scanned.length = 0;
    return this.plan;
  }
}

/** Builds the SQL that answers a request, or throws. With `node`, it plans only that node. It does no I/O. */
export function planEndpoint(
  pipe: Pipe,
  request: PlanRequest,
  options: PlanOptions,
  node?: PipeNode,
): UncheckedPlan {
  const warnings = checkFixedParameters(pipe, request, options);
  const expander = expanderFor(request, options);
  expander.expansion.sql = node ? expander.expand(pipe, node, undefined) : expander.pipe(pipe);
  return new UncheckedPlan({ pipe, expansion: expander.expansion, output: request.output, warnings });
}

export function expanderFor(request: PlanRequest, options: PlanOptions): Expander {
  const { project, grant, parameters, barriers } = request;
  const tenant = tenantLimitOf({ grant, project });
  return new Expander({
    project,
    parameters,
    database: options.database,
    secrets: options.secrets,
    limits: options.limits,
    restrictions: {
      fixedParameters: (pipe) => fixedParametersOf(grant, project, pipe),
      filters: (name) => filtersOf(grant, project, name),
      tenant,
      barriers,
      hidesRows: tenant !== undefined || hasFilters(grant),
    },
  });
}

/** Warns of fixed parameters that the pipe never uses: a misspelt name restricts nothing. */
export function checkFixedParameters(
  pipe: Pipe,
  { project, grant }: PlanRequest,
  options: PlanOptions,
): string[] {
  const used = cascadedParameters(project, pipe);
  const unused = [...fixedParametersOf(grant, project, pipe).keys()].filter((name) => !used.has(name));
  const warnings = unused.map(
    (name) =>
      `The token fixes "${name}", which the pipe '${pipe.name}' never uses.${suggest(name, used.keys())}`,
  );
  if (options.strictFixedParameters && warnings[0]) throw forbidden(warnings[0]);
  return warnings;
}
