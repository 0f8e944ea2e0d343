import { GatewayError } from '../base/error.js';

/** Clients expect 403, not 401, for every fault of a token. */
export function forbidden(message: string): GatewayError {
  return new GatewayError('forbidden', message);
}

export function invalidToken(reason: string): GatewayError {
  return new GatewayError('invalid_token', `Invalid token: ${reason}`);
}
