import { forbidden } from '../../auth/forbidden.js';
import type { App } from '../app.js';
import type { Services } from '../context.js';
import { replyJson } from '../reply.js';

const LOOPBACK_HOST = /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;

/** `/tokens`, where local tools find their credentials. */
export function developmentRoutes(app: App, { adminToken }: Services): void {
  app.get('/tokens', (context) => {
    const { headers } = context.get('state');
    // Any page in the developer's browser can reach loopback, directly or by rebinding its own name to it.
    delete headers['Access-Control-Allow-Origin'];
    headers['Cache-Control'] = 'no-store';
    if (context.req.header('origin') !== undefined || !LOOPBACK_HOST.test(context.req.header('host') ?? '')) {
      throw forbidden('/tokens answers only programs on this machine, not web pages');
    }
    return replyJson(context, {
      user_token: adminToken,
      admin_token: adminToken,
      workspace_admin_token: adminToken,
    });
  });
}
