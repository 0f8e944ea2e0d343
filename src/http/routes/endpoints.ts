import type { Grant } from '../../auth/grant.js';
import type { Project } from '../../project/project.js';
import { outputForExtension } from '../../query/plan/output.js';
import { readableEndpoint } from '../../query/plan/plan.js';
import { answerRead } from '../answer-read.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { RequestContext, Services } from '../context.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';
import { readToken } from '../read-token.js';

export function endpointRoutes(app: App, services: Services): void {
  app.on(['GET', 'POST'], '/v0/pipes/:file{[^/]+\\.[^/]*}', async (context) => {
    const grant = await authenticate(context, services);
    let parameters: RequestParameters | undefined;
    return services.deployer.read(async (project) => {
      const file = context.req.param('file');
      const dot = file.lastIndexOf('.');
      const pipe = readableEndpoint(grant, project, file.slice(0, dot));
      context.get('state').pipe = pipe.name;
      parameters ??= await readParameters(context, services.limits);
      const output = outputForExtension(file.slice(dot + 1), parameters);
      const sql = textOf(parameters, 'q') || undefined;
      const response = await answerRead(context, services, { project, grant, parameters, pipe, output, sql });
      if (context.req.method === 'GET') rememberIfCached(context, services, project, grant);
      return response;
    });
  });
}

function rememberIfCached(context: RequestContext, services: Services, project: Project, grant: Grant): void {
  const { read, request } = context.get('state');
  if (!read?.plan || services.runner.cacheSeconds(read.plan) === 0) return;
  const { url, path } = request;
  const target = url.slice(url.indexOf('/', 'https://'.length));
  const repeat = {
    path,
    token: readToken(context),
    project,
    grant,
    parameters: read.parameters,
    plan: read.plan,
  };
  services.repeats.set(target, context.req.header('authorization'), repeat);
}
