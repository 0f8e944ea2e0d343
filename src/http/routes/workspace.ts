import { forbidden } from '../../auth/forbidden.js';
import { isAdmin } from '../../auth/grant.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';
import { replyJson } from '../reply.js';

/** A gateway is one workspace, with no users and no branches. */
export function workspaceRoutes(app: App, services: Services): void {
  app.on('GET', ['/v0/workspace', '/v1/workspace'], async (context) => {
    const grant = await authenticate(context, services);
    if (grant.kind === 'jwt') throw forbidden('A JWT cannot read the workspace');
    return replyJson(context, {
      id: services.workspaceId,
      name: services.engine.database,
      user_id: services.workspaceId,
      user_email: '',
      scope: isAdmin(grant) ? 'admin' : 'user',
      main: null,
    });
  });
}
