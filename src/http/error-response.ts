import { isAdmin } from '../auth/grant.js';
import { describeError, GatewayError } from '../error.js';
import type { RequestContext } from './context.js';
import { JSON_TYPE } from './reply.js';

/** The one place where a failure becomes a response. Only an admin is shown ClickHouse's own words. */
export function errorResponse(context: RequestContext, thrown: unknown): Response {
  const exchange = context.get('exchange');
  exchange.error = thrown;
  const error =
    thrown instanceof GatewayError
      ? thrown
      : new GatewayError(
          500,
          `Internal error. The gateway's log has the cause, under request ${exchange.id}.`,
        );
  const message = exchange.grant && isAdmin(exchange.grant) ? describeError(error) : error.message;
  const { body, details, headers } = error.options;
  return new Response(body ?? JSON.stringify({ error: message, ...details }), {
    status: error.status,
    headers: { ...exchange.headers, ...headers, 'Content-Type': JSON_TYPE },
  });
}
