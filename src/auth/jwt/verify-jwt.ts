import { decodeProtectedHeader } from 'jose/decode/protected_header';
import * as errors from 'jose/errors';
import { compactVerify } from 'jose/jws/compact/verify';
import { GatewayError, invalidToken } from '../../base/error.js';
import { type JsonValue, parseJson } from '../../base/json.js';
import { type Claims, readClaims } from './jwt-claims.js';
import type { KeySet, PublicKeys } from './key-set.js';

export interface JwtTrust {
  /** For HS256, and never for another algorithm. */
  readonly secrets: readonly Uint8Array[];
  readonly workspaceId?: string;
  readonly provider?: IdentityProvider;
}

export interface IdentityProvider {
  readonly keySet: KeySet;
  readonly issuer: string;
  readonly audience: string;
  readonly tenantClaim?: string;
}

export interface VerifiedJwt extends Claims {
  /** The version of the provider's keys that it was checked against. */
  readonly publicKeys?: PublicKeys;
}

const PUBLIC_ALGORITHMS = ['RS256', 'ES256', 'EdDSA'];

/** Checks the signature and the claims, but not the time: `checkValidityPeriod` does, on every use. */
export async function verifyJwt(token: string, trust: JwtTrust): Promise<VerifiedJwt> {
  try {
    const { alg = '' } = decodeProtectedHeader(token);
    if (alg === 'HS256') return await verifyOwn(token, trust);
    if (trust.provider && PUBLIC_ALGORITHMS.includes(alg)) return await verifyProvided(token, trust.provider);
    const accepted = ['HS256', ...(trust.provider ? PUBLIC_ALGORITHMS : [])];
    throw invalidToken(`a JWT must be signed with ${accepted.join(' or ')}`);
  } catch (error) {
    if (error instanceof GatewayError) throw error;
    if (error instanceof errors.JWKSNoMatchingKey)
      throw invalidToken('the identity provider has no key of its "kid" and "alg"');
    throw invalidToken('it is neither a known token nor a JWT');
  }
}

export function checkValidityPeriod(claims: Claims): void {
  const now = Date.now() / 1000;
  if (now >= claims.expires) throw invalidToken('it has expired');
  if (now < claims.notBefore) throw invalidToken('it is not valid yet');
}

async function verifyOwn(token: string, { secrets, workspaceId }: JwtTrust): Promise<Claims> {
  const claims = readClaims(readPayload(await verifyWithAny(token, secrets, ['HS256'])));
  if (workspaceId !== undefined && claims.members.get('workspace_id') !== workspaceId) {
    throw invalidToken('its "workspace_id" is not that of this gateway');
  }
  return claims;
}

async function verifyProvided(token: string, provider: IdentityProvider): Promise<VerifiedJwt> {
  const { keySet, issuer, audience } = provider;
  let publicKeys = keySet.current ?? (await keySet.reload());
  const bytes = await verifyWithSet(token, publicKeys).catch(async (error: unknown) => {
    if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
    publicKeys = await keySet.reload();
    return verifyWithSet(token, publicKeys);
  });
  // A provider's `name` is for display, and users can often choose it.
  const claims = readClaims(readPayload(bytes), 'sub', provider.tenantClaim);
  if (claims.members.get('iss') !== issuer) throw invalidToken('its "iss" is not the trusted issuer');
  if (![claims.members.get('aud')].flat().includes(audience))
    throw invalidToken('its "aud" does not name this gateway');
  return { ...claims, publicKeys };
}

async function verifyWithSet(token: string, keys: PublicKeys): Promise<Uint8Array> {
  const candidates = await keys(decodeProtectedHeader(token)).then(
    (key) => [key],
    (error: unknown) => {
      if (error instanceof errors.JWKSMultipleMatchingKeys) return error;
      throw error;
    },
  );
  return verifyWithAny(token, candidates, PUBLIC_ALGORITHMS);
}

type Key = Uint8Array | Awaited<ReturnType<PublicKeys>>;

async function verifyWithAny(
  token: string,
  keys: Iterable<Key> | AsyncIterable<Key>,
  algorithms: string[],
): Promise<Uint8Array> {
  for await (const key of keys) {
    try {
      return (await compactVerify(token, key, { algorithms })).payload;
    } catch (error) {
      if (!(error instanceof errors.JWSSignatureVerificationFailed)) throw error;
    }
  }
  throw invalidToken('its signature is wrong');
}

/** Not `JSON.parse`, which would round a tenant id above 2^53 to that of another tenant. */
function readPayload(bytes: Uint8Array): JsonValue {
  try {
    return parseJson(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
  } catch {
    throw invalidToken('its payload is not JSON');
  }
}
