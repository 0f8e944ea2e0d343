import { fixedParametersOf, readablePipe } from '../auth/access.js';
import { forbidden } from '../auth/forbidden.js';
import type { Grant } from '../auth/grant.js';
import { GatewayError } from '../error.js';
import type { Pipe, Project } from '../project/project.js';
import { suggest } from '../suggest.js';
import type { Parameters } from '../template/parameters.js';
import { cascadedParameters } from './cascade.js';
import { type Expansion, type ExpansionLimits, expandNode } from './expand.js';
import { type Output, outputForExtension } from './output.js';

export interface PlanOptions {
  readonly database: string;
  readonly secrets: ReadonlyMap<string, string>;
  readonly limits: ExpansionLimits;
  /** Refuse a token that fixes a parameter which its pipe never uses. */
  readonly strictFixedParameters: boolean;
}

export interface EndpointRequest {
  readonly name: string;
  readonly extension: string;
  readonly parameters: Parameters;
}

export interface Plan {
  readonly pipe: Pipe;
  readonly expansion: Expansion;
  readonly output: Output;
  /** For the operator's log. */
  readonly warnings: readonly string[];
}

/** From a request to the SQL that answers it, or a refusal. It does no I/O. */
export function planEndpoint(
  project: Project,
  grant: Grant,
  request: EndpointRequest,
  options: PlanOptions,
): Plan {
  const pipe = readablePipe(grant, project, request.name);
  if (pipe.role.type !== 'endpoint')
    throw new GatewayError(404, `The pipe '${pipe.name}' does not have an endpoint yet`);
  const output = outputForExtension(request.extension, request.parameters);
  const warnings = unusedFixedParameters(project, grant, pipe);
  if (options.strictFixedParameters && warnings[0]) throw forbidden(warnings[0]);
  const expansion = expandNode(pipe, pipe.output, {
    project,
    database: options.database,
    secrets: options.secrets,
    limits: options.limits,
    parameters: request.parameters,
    fixedParameters: (each) => fixedParametersOf(grant, project, each),
  });
  return { pipe, expansion, output, warnings };
}

/** A misspelt name here restricts nothing, and so shows every tenant's rows. */
function unusedFixedParameters(project: Project, grant: Grant, pipe: Pipe): string[] {
  const used = cascadedParameters(project, pipe);
  return [...fixedParametersOf(grant, project, pipe).keys()]
    .filter((name) => !used.has(name))
    .map(
      (name) =>
        `The token fixes "${name}", which the pipe '${pipe.name}' never uses.${suggest(name, used.keys())}`,
    );
}
