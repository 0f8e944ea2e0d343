import { outputForExtension } from '../../query/output.js';
import { readableEndpoint } from '../../query/plan.js';
import { PlanMemo } from '../../query/plan-memo.js';
import { answerPlan, planFor } from '../answer-read.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';

export function endpointRoutes(app: App, services: Services): void {
  const plans = new PlanMemo();

  app.on(['GET', 'POST'], '/v0/pipes/:file{[^/]+\\.[^/]*}', async (context) => {
    const grant = await authenticate(context, services);
    let parameters: RequestParameters | undefined;
    return services.deployer.read(async (project) => {
      const { method, url } = context.req;
      const known = method === 'GET' ? plans.get(project, grant, url) : undefined;
      if (known) return answerPlan(context, services, known);
      const file = context.req.param('file');
      const dot = file.lastIndexOf('.');
      const pipe = readableEndpoint(grant, project, file.slice(0, dot));
      context.get('exchange').pipe = pipe.name;
      parameters ??= await readParameters(context, services.limits);
      const output = outputForExtension(file.slice(dot + 1), parameters);
      const planned = await planFor(context, services, {
        project,
        grant,
        parameters,
        pipe,
        output,
        sql: textOf(parameters, 'q') || undefined,
      });
      // Only beside a cached result is planning worth saving.
      if (method === 'GET' && services.runner.cacheSeconds(planned.plan) > 0)
        plans.set(project, grant, url, planned);
      return answerPlan(context, services, planned);
    });
  });
}
