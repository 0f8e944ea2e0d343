import type { MiddlewareHandler } from 'hono';
import type { AppEnvironment, RequestContext, Services } from './context.js';
import { Exchange } from './exchange.js';
import { finishExchange } from './finish-exchange.js';

/** Gives each request its id and CORS headers, answers preflights, and logs one line when it is done. */
export function beginExchange(services: Services): MiddlewareHandler<AppEnvironment> {
  return async (context, next) => {
    const { method, url, path } = context.req;
    const exchange = new Exchange(services.nextRequestId(), {
      method,
      url,
      path,
      userAgent: context.req.header('user-agent'),
    });
    context.set('exchange', exchange);
    if (method === 'OPTIONS') context.res = preflight(context, exchange);
    else await next();
    finishExchange(exchange, context.res.status, services);
  };
}

function preflight(context: RequestContext, exchange: Exchange): Response {
  const headers = {
    ...exchange.headers,
    'Access-Control-Allow-Methods': 'GET, POST, PUT, DELETE, OPTIONS',
    'Access-Control-Allow-Headers':
      context.req.header('access-control-request-headers') ?? 'Authorization, Content-Type',
    'Access-Control-Max-Age': '86400',
    Vary: 'Access-Control-Request-Headers',
  };
  return new Response(null, { status: 204, headers });
}
