import { outputForExtension } from '../../query/output.js';
import { readableEndpoint } from '../../query/plan.js';
import { answerRead } from '../answer-read.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';
import { readParameters, textOf } from '../read-parameters.js';

export function endpointRoutes(app: App, services: Services): void {
  app.on(['GET', 'POST'], '/v0/pipes/:file{[^/]+\\.[^/]*}', async (context) => {
    const grant = await authenticate(context, services);
    const file = context.req.param('file');
    const dot = file.lastIndexOf('.');
    const project = services.project();
    const pipe = readableEndpoint(grant, project, file.slice(0, dot));
    const parameters = await readParameters(context, services.limits);
    const output = outputForExtension(file.slice(dot + 1), parameters);
    return answerRead(context, services, {
      project,
      grant,
      parameters,
      pipe,
      output,
      sql: textOf(parameters, 'q') || undefined,
    });
  });
}
