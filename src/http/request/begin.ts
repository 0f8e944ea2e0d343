import type { MiddlewareHandler } from 'hono';
import type { AppEnvironment, RequestContext } from '../context.js';
import { finishRequest } from './finish.js';
import type { RecordParts } from './record.js';
import { RequestState } from './state.js';

/** Gives each request its id and CORS headers, answers preflights, and logs one line when it is done. */
export function beginRequest(parts: RecordParts): MiddlewareHandler<AppEnvironment> {
  return async (context, next) => {
    const { method, url, path } = context.req;
    const userAgent = context.req.header('user-agent');
    const state = new RequestState(parts.nextRequestId(), { method, url, path, userAgent });
    context.set('state', state);
    if (method === 'OPTIONS') context.res = preflight(context, state);
    else await next();
    finishRequest(state, context.res.status, parts);
  };
}

function preflight(context: RequestContext, state: RequestState): Response {
  const headers = {
    ...state.headers,
    'Access-Control-Allow-Methods': 'GET, POST, PUT, DELETE, OPTIONS',
    'Access-Control-Allow-Headers':
      context.req.header('access-control-request-headers') ?? 'Authorization, Content-Type',
    'Access-Control-Max-Age': '86400',
    Vary: 'Access-Control-Request-Headers',
  };
  return new Response(null, { status: 204, headers });
}
