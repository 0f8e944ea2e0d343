import { createHash, timingSafeEqual } from 'node:crypto';
import { forbidden } from '../../auth/forbidden.js';
import type { App } from '../app.js';
import type { RequestContext, Services } from '../context.js';
import { readParameters, textOf } from '../read-parameters.js';
import { replyJson } from '../reply.js';

const LOOPBACK_ORIGIN = /^http:\/\/(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;

/**
 * Trades the code in the link that `dev` prints for the admin token. Only the console itself, opened on
 * loopback, may do so: a code that is pasted into a bug report gives nothing away.
 */
export function consoleSignInRoutes(app: App, { adminToken, signInCode, limits }: Services): void {
  app.post('/console/sign-in', async (context) => {
    const { headers } = context.get('state');
    delete headers['Access-Control-Allow-Origin'];
    headers['Cache-Control'] = 'no-store';
    if (!isOwnLoopbackPage(context))
      throw forbidden('A sign-in link works only in the console, on this machine');
    const code = textOf(await readParameters(context, limits), 'code') ?? '';
    if (!timingSafeEqual(digest(code), digest(signInCode)))
      throw forbidden('This link is from another run of "pipegate dev". Open the one that it printed last.');
    return replyJson(context, { token: adminToken });
  });
}

function isOwnLoopbackPage({ req }: RequestContext): boolean {
  const origin = req.header('origin') ?? '';
  return LOOPBACK_ORIGIN.test(origin) && origin === `http://${req.header('host')}`;
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
