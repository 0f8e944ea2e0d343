import { CompactSign } from 'jose/jws/compact/sign';
import { GatewayError } from '../../base/error.js';
import { type JsonValue, stringifyJson } from '../../base/json.js';
import { readTenant } from '../tenant.js';
import { readClaims } from './jwt-claims.js';

/** Signs only what the gateway would accept, so that a mistake shows where the token is made. */
export async function signJwt(claims: Map<string, JsonValue>, key: string): Promise<string> {
  refuseInvalid(claims);
  const encoder = new TextEncoder();
  return new CompactSign(encoder.encode(stringifyJson(claims)))
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .sign(encoder.encode(key));
}

function refuseInvalid(claims: JsonValue): void {
  try {
    const { expires, grant } = readClaims(claims);
    if (grant.tenant !== undefined) readTenant(grant.tenant);
    if (expires > Date.now() / 1000) return;
  } catch (error) {
    throw error instanceof GatewayError ? new GatewayError('invalid_parameter', error.message) : error;
  }
  throw new GatewayError('invalid_parameter', 'The expiration time is in the past. Give it in Unix seconds.');
}
