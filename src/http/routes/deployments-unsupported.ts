import { GatewayError } from '../../base/error.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';

const PATHS = [
  '/v1/build',
  '/v1/user/workspaces',
  '/v1/workspaces/*',
  '/v0/environments/*',
  '/v1/environments/*',
];

const MESSAGE =
  'A gateway is one workspace, with no branches or environments, so "tinybird build", "dev", "preview" and ' +
  '"branch" do not work with it. Use "tinybird deploy", against a second gateway if you want to try a change first';

/** The routes behind the SDK's other commands. A 404 would send it on to create what it missed. */
export function unsupportedDeploymentRoutes(app: App, services: Services): void {
  app.on('ALL', PATHS, async (context) => {
    await authenticate(context, services);
    throw new GatewayError('not_implemented', MESSAGE, { details: { result: 'failed' } });
  });
}
