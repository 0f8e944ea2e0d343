import { filtersOf, fixedParametersOf, readablePipe } from '../../auth/access.js';
import { forbidden } from '../../auth/forbidden.js';
import type { Grant } from '../../auth/grant.js';
import { GatewayError } from '../../base/error.js';
import { suggest } from '../../base/suggest.js';
import { cascadedParameters } from '../../project/cascade.js';
import type { Pipe, Project } from '../../project/project.js';
import type { Parameters } from '../../template/parameters.js';
import type { Lowered } from '../guard/trailing-clauses.js';
import { Expander, type Expansion, type ExpansionLimits } from './expand.js';
import type { Output } from './output.js';

export interface PlanOptions {
  readonly database: string;
  readonly secrets: ReadonlyMap<string, string>;
  readonly limits: ExpansionLimits;
  /** Refuse a token that fixes a parameter which its pipe never uses. */
  readonly strictFixedParameters: boolean;
}

/** Who asks what of which project. */
export interface PlanRequest {
  readonly project: Project;
  readonly grant: Grant;
  readonly parameters: Parameters;
  readonly output: Output;
}

export interface Plan {
  /** The endpoint that was called. `/v0/sql` has none. */
  readonly pipe?: Pipe;
  readonly expansion: Expansion;
  readonly output: Output;
  /** The caller's own SQL, and the limits that it lowered. */
  readonly callerSql?: string;
  readonly lowered?: Lowered;
  /** For the operator's log. */
  readonly warnings: readonly string[];
}

export function readableEndpoint(grant: Grant, project: Project, name: string): Pipe {
  const pipe = readablePipe(grant, project, name);
  if (pipe.role.type === 'endpoint') return pipe;
  throw new GatewayError('pipe_not_found', `The pipe '${pipe.name}' does not have an endpoint yet`);
}

/** From a request to the SQL that answers it, or a refusal. It does no I/O. */
export function planEndpoint(pipe: Pipe, request: PlanRequest, options: PlanOptions): Plan {
  const warnings = checkFixedParameters(pipe, request, options);
  const expander = expanderFor(request, options);
  expander.expansion.sql = expander.pipe(pipe);
  return { pipe, expansion: expander.expansion, output: request.output, warnings };
}

export function expanderFor({ project, grant, parameters }: PlanRequest, options: PlanOptions): Expander {
  return new Expander({
    project,
    parameters,
    database: options.database,
    secrets: options.secrets,
    limits: options.limits,
    restrictions: {
      fixedParameters: (pipe) => fixedParametersOf(grant, project, pipe),
      filters: (name) => filtersOf(grant, project, name),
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
  const warnings = [...fixedParametersOf(grant, project, pipe).keys()]
    .filter((name) => !used.has(name))
    .map(
      (name) =>
        `The token fixes "${name}", which the pipe '${pipe.name}' never uses.${suggest(name, used.keys())}`,
    );
  if (options.strictFixedParameters && warnings[0]) throw forbidden(warnings[0]);
  return warnings;
}
