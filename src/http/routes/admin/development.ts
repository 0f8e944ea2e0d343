import { createHash, timingSafeEqual } from 'node:crypto';
import { forbidden } from '../../../base/error.js';
import type { BodyLimits, RequestContext } from '../../context.js';
import { readParameters, textOf } from '../../request/read-parameters.js';
import type { Route } from '../../route.js';
import { publicRoute } from '../../route.js';

const LOOPBACK_HOST = /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;
const PROXY_HEADER = /forward|^via$|(?:real|client|connecting)-ip$|^x-(?:envoy|original)-|^cf-|^tailscale-/;

/** `/tokens`, where local tools find their credentials. */
export function localTokensRoute({ adminToken }: { readonly adminToken: string }): Route {
  return publicRoute('GET', '/tokens', (context) => {
    if (!isOnLoopback(context) || context.req.header('origin') !== undefined || isProxied(context))
      throw forbidden('/tokens answers only programs on this machine, not web pages or proxies');
    return { user_token: adminToken, admin_token: adminToken, workspace_admin_token: adminToken };
  });
}

/**
 * Trades the code in the link that `dev` prints for the admin token. Only the console itself, opened on
 * loopback, may do so: a code that is pasted into a bug report gives nothing away.
 */
export function signInRoute(parts: { adminToken: string; signInCode: string; limits: BodyLimits }): Route {
  return publicRoute('POST', '/console/sign-in', async (context) => {
    const { req } = context;
    if (!isOnLoopback(context) || req.header('origin') !== `http://${req.header('host')}`)
      throw forbidden('A sign-in link works only in the console, on this machine');
    const code = textOf(await readParameters(context, parts.limits), 'code') ?? '';
    if (!timingSafeEqual(digest(code), digest(parts.signInCode)))
      throw forbidden('This link is from another run of "pipegate dev". Open the one that it printed last.');
    return { token: parts.adminToken };
  });
}

/** Any page in the browser can reach loopback, so this also keeps the reply from other origins and from caches. */
function isOnLoopback(context: RequestContext): boolean {
  const { headers } = context.get('state');
  delete headers['Access-Control-Allow-Origin'];
  headers['Cache-Control'] = 'no-store';
  return LOOPBACK_HOST.test(context.req.header('host') ?? '');
}

/** A proxy may put its own address in `Host`. By default nginx adds no header then, but it speaks HTTP/1.0. */
function isProxied({ req, env }: RequestContext): boolean {
  return (
    [...req.raw.headers.keys()].some((name) => PROXY_HEADER.test(name)) ||
    env?.incoming?.httpVersion === '1.0'
  );
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
