import { Api, urlOf } from './api.js';
import { decode } from './route.js';

export interface Claims {
  readonly name?: string;
  readonly sub?: string;
  readonly exp: number;
  readonly scopes: readonly { type: string; resource: string }[];
}

export interface UserSession {
  readonly api: Api;
  readonly isAdmin: boolean;
  /** An admin is looking through a JWT that it minted. */
  readonly isViewingAsTenant: boolean;
  /** Of a JWT, unverified. They only choose what to offer: the gateway decides what is allowed. */
  readonly claims?: Claims;
}

type TokenSlot = 'own' | 'tenant';

/** Tokens last as long as the tab. Two gateways may share an origin, so the key holds the prefix. */
function keyOf(slot: TokenSlot): string {
  return `pipegate ${urlOf('.').pathname} ${slot}`;
}

export function storeToken(slot: TokenSlot, token: string): void {
  if (!/^[\x20-\xff]+$/.test(token))
    throw new Error('This is not a token: a header cannot hold its characters.');
  if (slot === 'own') clearToken('tenant');
  sessionStorage.setItem(keyOf(slot), token);
}

export function clearToken(slot: TokenSlot): void {
  sessionStorage.removeItem(keyOf('tenant'));
  sessionStorage.removeItem(keyOf(slot));
}

/** Takes `#token=` or `#code=` out of the address before anything else happens, and signs in with it. */
export async function signInFromLink(): Promise<void> {
  const [, kind, value = ''] = /^#(token|code)=(.*)$/.exec(location.hash) ?? [];
  if (!kind) return;
  history.replaceState(null, '', location.pathname);
  clearToken('own');
  storeToken('own', kind === 'token' ? decode(value) : await exchangeCode(value));
}

async function exchangeCode(code: string): Promise<string> {
  return (await new Api(undefined).post<{ token: string }>('console/sign-in', { code })).token;
}

/** It rejects with 403 if the gateway does not accept the user's own token. */
export async function openSession(): Promise<UserSession | undefined> {
  const tenantToken = sessionStorage.getItem(keyOf('tenant'));
  const token = tenantToken ?? sessionStorage.getItem(keyOf('own'));
  if (token === null) return undefined;
  const api = new Api(token);
  const claims = claimsOf(token);
  if (tenantToken !== null) return { api, claims, isAdmin: false, isViewingAsTenant: true };
  const reply = await api.get<{ scope?: string }>(claims ? 'v0/pipes?attrs=name' : 'v0/workspace');
  return { api, claims, isAdmin: reply.scope === 'admin', isViewingAsTenant: false };
}

function claimsOf(token: string): Claims | undefined {
  try {
    const payload = atob((token.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/'));
    const bytes = Uint8Array.from(payload, (character) => character.charCodeAt(0));
    const claims: Claims = JSON.parse(new TextDecoder().decode(bytes));
    return Array.isArray(claims.scopes) ? claims : undefined;
  } catch {
    return undefined;
  }
}
