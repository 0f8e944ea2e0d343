import type { Grant } from '../../../auth/grant.js';
import { anyToken, readableEndpoint, readablePipe } from '../../../auth/permissions.js';
import type { LiveProject } from '../../../deploy/apply/live-project.js';
import type { Project } from '../../../project/project.js';
import { outputForExtension } from '../../../query/plan/output.js';
import type { ReadParts } from '../../answer-read.js';
import { answerRead } from '../../answer-read.js';
import type { RequestContext } from '../../context.js';
import { optionalText, text } from '../../parameters.js';
import type { PlanCache } from '../../plan-cache.js';
import { readToken } from '../../request/authenticate.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

interface EndpointParts extends ReadParts {
  readonly live: LiveProject;
  readonly planCache: PlanCache;
}

export function endpointRoutes(parts: EndpointParts): Route[] {
  const { live } = parts;
  return [
    route(['GET', 'POST'], '/v0/pipes/:file{[^/]+\\.[^/]*}', {
      access: readableEndpoint,
      nameOf: (context) => fileOf(context).name,
      parameters: { q: optionalText },
      handle: ({ context, grant, parameters, values, resource }) =>
        live.read(async (project) => {
          const { name, extension } = fileOf(context);
          // A deployment may have replaced the project since access was checked.
          const pipe =
            project.pipes.get(resource.name) === resource
              ? resource
              : readableEndpoint({ grant, project }, name);
          context.get('state').pipe = pipe.name;
          const output = outputForExtension(extension, parameters);
          const read = { project, grant, parameters, pipe, output, sql: values.q };
          const response = await answerRead(context, parts, read);
          if (context.req.method === 'GET') rememberIfCached(context, parts, project, grant);
          return response;
        }),
    }),
    route(['GET', 'POST'], '/v0/sql', {
      access: anyToken,
      parameters: { q: optionalText, pipeline: text },
      handle: ({ context, grant, parameters, values: { q, pipeline } }) =>
        live.read((project) => {
          const pipe = pipeline ? readablePipe({ grant, project }, pipeline) : undefined;
          return answerRead(context, parts, { project, grant, parameters, pipe, sql: q });
        }),
    }),
  ];
}

function fileOf({ req }: RequestContext): { name: string; extension: string } {
  const file = req.param('file') ?? '';
  const dot = file.lastIndexOf('.');
  return { name: file.slice(0, dot), extension: file.slice(dot + 1) };
}

function rememberIfCached(
  context: RequestContext,
  parts: EndpointParts,
  project: Project,
  grant: Grant,
): void {
  const { read, request } = context.get('state');
  if (!read?.plan || parts.runner.cacheSeconds(read.plan) === 0) return;
  const { url, path } = request;
  const target = url.slice(url.indexOf('/', 'https://'.length));
  const { parameters, plan } = read;
  const cached = { path, token: readToken(context), project, grant, parameters, plan };
  parts.planCache.set(target, context.req.header('authorization'), cached);
}
