import { GatewayError } from '../base/error.js';

/** Clients expect 403, not 401, for every fault of a token. */
export function forbidden(message: string): GatewayError {
  return new GatewayError(403, message);
}
