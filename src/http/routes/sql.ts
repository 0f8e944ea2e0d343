import { readablePipe } from '../../auth/access.js';
import { answerRead } from '../answer-read.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';
import { readParameters, textOf } from '../read-parameters.js';

export function sqlRoutes(app: App, services: Services): void {
  app.on(['GET', 'POST'], '/v0/sql', async (context) => {
    const grant = await authenticate(context, services);
    const parameters = await readParameters(context, services.limits);
    const pipeline = textOf(parameters, 'pipeline');
    return services.deployer.read((project) => {
      const pipe = pipeline ? readablePipe(grant, project, pipeline) : undefined;
      return answerRead(context, services, {
        project,
        grant,
        parameters,
        pipe,
        sql: textOf(parameters, 'q') || undefined,
      });
    });
  });
}
