import type { Description, Viewer } from '../viewer.js';
import { type CallableParameter, callableEndpoints, callableParameters } from './callable.js';
import type { RowSchemas } from './row-schemas.js';
import { objectOf, type Schema } from './schema.js';

const TEXT: Schema = { type: 'string' };
const COUNT: Schema = { type: 'integer' };

const COMPONENTS = {
  securitySchemes: {
    bearer: { type: 'http', scheme: 'bearer' },
    query: { type: 'apiKey', in: 'query', name: 'token' },
  },
  responses: {
    Error: {
      description: 'A refusal or a failure. A template may give a body of its own.',
      content: json(
        objectOf(Object.entries({ error: TEXT, code: TEXT, parameter: TEXT, pipe: TEXT, node: TEXT }), []),
      ),
    },
  },
};

/** OpenAPI 3.0 for the endpoints that the viewer may call. */
export async function openApiDocument(
  viewer: Viewer,
  server: string,
  rows: RowSchemas,
): Promise<Description> {
  const paths: Description = {};
  // One at a time, so that describing a large project does not fill the queue.
  for (const pipe of callableEndpoints(viewer)) {
    const row = await rows.of(viewer.project, pipe, viewer.caller);
    paths[`/v0/pipes/${encodeURIComponent(pipe.name)}.json`] = {
      get: {
        operationId: pipe.name,
        description: pipe.description || undefined,
        parameters: callableParameters(viewer, pipe).map(queryParameter),
        responses: {
          200: { description: 'The result', content: json(resultOf(row)) },
          default: { $ref: '#/components/responses/Error' },
        },
      },
    };
  }
  return {
    openapi: '3.0.3',
    info: { title: 'pipegate endpoints', version: '0' },
    servers: [{ url: server }],
    security: [{ bearer: [] }, { query: [] }],
    paths,
    components: COMPONENTS,
  };
}

function queryParameter(callable: CallableParameter): Description {
  const { name, type, required, description, example, schema } = callable;
  const parameter = { name, in: 'query', required, description, 'x-type': type };
  if (type === 'JSON') return { ...parameter, content: json(schema) };
  const isList = schema.type === 'array';
  return {
    ...parameter,
    schema,
    example: example ?? undefined,
    ...(isList && { style: 'form', explode: false }),
  };
}

function resultOf(row: Schema): Schema {
  const members = Object.entries<Schema>({
    meta: { type: 'array', items: objectOf(Object.entries({ name: TEXT, type: TEXT })) },
    data: { type: 'array', items: row },
    rows: COUNT,
    rows_before_limit_at_least: COUNT,
    statistics: objectOf(
      Object.entries<Schema>({ elapsed: { type: 'number' }, rows_read: COUNT, bytes_read: COUNT }),
    ),
  });
  return objectOf(members, ['meta', 'data', 'rows', 'statistics']);
}

function json(schema: Schema): Description {
  return { 'application/json': { schema } };
}
