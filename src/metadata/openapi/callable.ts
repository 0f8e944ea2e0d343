import { mayRead } from '../../auth/access.js';
import type { Pipe } from '../../project/project.js';
import type { ParameterDescription } from '../../template/parameters.js';
import { unfixedParameters } from '../pipe.js';
import type { Viewer } from '../viewer.js';
import { parameterSchema } from './parameter-schema.js';
import { requiredParameters } from './required-parameters.js';
import type { Schema } from './schema.js';

export interface CallableParameter extends ParameterDescription {
  /** Whether a call fails without it, whatever the template's own `required=` says. */
  readonly required: boolean;
  readonly schema: Schema;
}

/** The endpoints that the viewer may call, by name. Seeing a definition is not enough. */
export function callableEndpoints({ grant, project }: Viewer): Pipe[] {
  return [...project.pipes.values()]
    .filter(({ name, role }) => role.type === 'endpoint' && mayRead(grant, project, 'PIPES:READ', name))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

export function callableParameters(viewer: Viewer, pipe: Pipe): CallableParameter[] {
  const required = requiredParameters(viewer.project, pipe);
  return unfixedParameters(viewer, pipe).map((parameter) => ({
    ...parameter,
    required: required.has(parameter.name),
    schema: parameterSchema(parameter),
  }));
}
