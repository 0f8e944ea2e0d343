import { seesEverything } from '../auth/visibility.js';
import { asGatewayError, describeError, errorBody, errorHeaders } from '../base/error.js';
import type { RequestContext } from './context.js';
import { JSON_TYPE } from './reply.js';

/** The one place where a failure becomes a response. Only an admin is shown ClickHouse's own words. */
export function errorResponse(context: RequestContext, thrown: unknown): Response {
  const state = context.get('state');
  state.error = thrown;
  const unexpected = `Internal error. The gateway's log has the cause, under request ${state.id}.`;
  const error = asGatewayError(thrown, 'internal_error', unexpected);
  const message = state.grant && seesEverything(state.grant) ? describeError(error) : error.message;
  return new Response(errorBody(error, message), {
    status: error.status,
    headers: { ...state.headers, ...errorHeaders(error), 'Content-Type': JSON_TYPE },
  });
}
