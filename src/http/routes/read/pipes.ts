import type { Permission } from '../../../auth/permissions.js';
import {
  anyToken,
  explainablePipe,
  pipeWithExplainableNodes,
  visiblePipe,
} from '../../../auth/permissions.js';
import { seesPipe } from '../../../auth/visibility.js';
import { datafileOf } from '../../../metadata/datafile.js';
import { explain } from '../../../metadata/explain.js';
import { openApiDocument } from '../../../metadata/openapi/document.js';
import { RowSchemas } from '../../../metadata/openapi/row-schemas.js';
import { detailedPipe, listedPipe } from '../../../metadata/pipe.js';
import type { MetadataParts } from '../../../metadata/viewer.js';
import type { Pipe } from '../../../project/project.js';
import { lenientFlag } from '../../parameters.js';
import { replyText } from '../../reply.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

/** These come before the endpoints, which take every other `<name>.<extension>`. */
export function pipeRoutes(parts: MetadataParts): Route[] {
  const rows = new RowSchemas(parts);
  const explaining = (path: string, access: Permission<Pipe>): Route =>
    route(['GET', 'POST'], path, {
      access,
      parameters: {},
      handle: ({ context, resource, parameters, viewer }) =>
        explain(resource, context.req.param('node'), parameters, viewer, parts),
    });
  return [
    route('GET', '/v0/pipes', {
      access: anyToken,
      query: { dependencies: lenientFlag },
      async handle({ context, viewer, values }) {
        const { query } = context.get('state');
        const [attrs, nodeAttrs] = ['attrs', 'node_attrs'].map((name) => namesIn(query, name));
        const selection = { ...values, attrs, nodeAttrs };
        const pipes = [];
        // One at a time, so that describing a large project does not fill the queue.
        for (const pipe of viewer.project.pipes.values()) {
          if (seesPipe(viewer, pipe.name)) pipes.push(await listedPipe(pipe, viewer, parts, selection));
        }
        return { pipes };
      },
    }),
    route('GET', '/v0/pipes/:name{[^/.]+}', {
      access: visiblePipe,
      handle: ({ resource, viewer }) => detailedPipe(resource, viewer, parts),
    }),
    route('GET', '/v0/pipes/:file{[^/]+\\.pipe}', {
      access: visiblePipe,
      nameOf: ({ req }) => req.param('file')?.replace(/\.pipe$/, '') ?? '',
      handle: ({ context, resource, viewer }) => replyText(context, datafileOf(viewer, resource)),
    }),
    explaining('/v0/pipes/:name/explain', explainablePipe),
    explaining('/v0/pipes/:name/nodes/:node/explain', pipeWithExplainableNodes),
    route('GET', '/v0/pipes/openapi.json', {
      access: anyToken,
      skipIf: () => parts.live.current?.pipes.get('openapi')?.role.type === 'endpoint',
      handle: ({ viewer }) => openApiDocument(viewer, viewer.origin, rows),
    }),
  ];
}

function namesIn(query: URLSearchParams, parameter: string): string[] | undefined {
  const list = query.getAll(parameter).join();
  return list.match(/[^,\s]+/g) ?? undefined;
}
