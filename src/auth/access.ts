import { GatewayError } from '../error.js';
import { findPipe } from '../project/find.js';
import type { Pipe, Project } from '../project/project.js';
import type { Parameters } from '../template/parameters.js';
import { mergeFixed } from './fixed-parameters.js';
import { forbidden } from './forbidden.js';
import { type Grant, isAdmin } from './grant.js';

/** The pipe of that name. Only a token that could read it learns that it does not exist. */
export function readablePipe(grant: Grant, project: Project, name: string): Pipe {
  const pipe = findPipe(project, name);
  const isNamed = (resource: string): boolean =>
    pipe ? findPipe(project, resource) === pipe : resource === name;
  const isAllowed =
    isAdmin(grant) || grant.scopes.some((scope) => scope.type === 'PIPES:READ' && isNamed(scope.resource));
  if (!isAllowed) throw forbidden('The token has no PIPES:READ scope for this pipe');
  if (!pipe) throw new GatewayError(404, `The pipe '${name}' does not exist`);
  return pipe;
}

/** All that the token's scopes fix for a pipe, under any of its names. */
export function fixedParametersOf(grant: Grant, project: Project, pipe: Pipe): Parameters {
  return mergeFixed(
    pipe.name,
    grant.scopes.flatMap((scope) =>
      scope.type === 'PIPES:READ' && findPipe(project, scope.resource) === pipe
        ? [scope.fixedParameters]
        : [],
    ),
  );
}
