import { compactVerify, errors } from 'jose';
import { type JsonValue, parseJson } from '../json.js';
import { forbidden } from './forbidden.js';
import { type Claims, readClaims } from './jwt-claims.js';

export interface JwtTrust {
  readonly key: Uint8Array;
  readonly workspaceId?: string;
}

/** Checks the signature and the claims, but not the time: `refuseOutOfTime` does, on every use. */
export async function verifyJwt(token: string, trust: JwtTrust): Promise<Claims> {
  const claims = readClaims(readPayload(await verifySignature(token, trust)));
  if (trust.workspaceId !== undefined && claims.members.get('workspace_id') !== trust.workspaceId) {
    throw forbidden('Invalid token: its "workspace_id" is not that of this gateway');
  }
  return claims;
}

export function refuseOutOfTime(claims: Claims): void {
  const now = Date.now() / 1000;
  if (now >= claims.expires) throw forbidden('Invalid token: it has expired');
  if (now < claims.notBefore) throw forbidden('Invalid token: it is not valid yet');
}

async function verifySignature(token: string, trust: JwtTrust): Promise<Uint8Array> {
  try {
    return (await compactVerify(token, trust.key, { algorithms: ['HS256'] })).payload;
  } catch (error) {
    if (error instanceof errors.JOSEAlgNotAllowed)
      throw forbidden('Invalid token: a JWT must be signed with HS256');
    if (error instanceof errors.JWSSignatureVerificationFailed)
      throw forbidden('Invalid token: its signature is wrong');
    throw forbidden('Invalid token: it is neither a known token nor a JWT');
  }
}

/** Not `JSON.parse`, which would round a tenant id above 2^53 to that of another tenant. */
function readPayload(bytes: Uint8Array): JsonValue {
  try {
    return parseJson(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
  } catch {
    throw forbidden('Invalid token: its payload is not JSON');
  }
}
