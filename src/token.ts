// The entry point `pipegate/token`. Backends import it, so it must not load the server or an engine.
import { signJwt } from './auth/jwt/sign-jwt.js';
import type { JsonValue } from './base/json.js';

export type FixedValue = string | number | bigint | boolean;

export type JwtScope =
  | {
      readonly type: 'PIPES:READ';
      readonly resource: string;
      readonly fixed_params?: Readonly<Record<string, FixedValue | readonly FixedValue[]>>;
    }
  | { readonly type: 'DATASOURCES:READ'; readonly resource: string; readonly filter?: string }
  | { readonly type: 'DATASOURCES:APPEND'; readonly resource: string };

export interface JwtOptions {
  /** The gateway's admin token. */
  readonly key: string;
  /** Rate limits and logs go by this name: give each tenant its own. */
  readonly name: string;
  /** A date, or Unix seconds. */
  readonly expiresAt: Date | number;
  readonly scopes: readonly JwtScope[];
  /** Where a tenant column is declared, the token reads and appends only this tenant's rows. */
  readonly tenant?: string | number | bigint;
  /** Lets a token with no tenant read every tenant's rows. */
  readonly allTenants?: boolean;
  readonly limits?: { readonly rps?: number };
  /** Needed when the gateway sets PIPEGATE_WORKSPACE_ID. */
  readonly workspaceId?: string;
}

/** Mints a JWT with no call to the gateway. It rejects what the gateway would, such as an undefined tenant. */
export async function createJwt(options: JwtOptions): Promise<string> {
  const { key, name, expiresAt, scopes, limits, workspaceId } = options;
  if (typeof key !== 'string' || key === '')
    throw new TypeError("createJwt needs `key`, the gateway's admin token");
  const exp = Math.floor(expiresAt instanceof Date ? expiresAt.getTime() / 1000 : expiresAt);
  const tenant = 'tenant' in options && { tenant: options.tenant };
  const claims = {
    workspace_id: workspaceId,
    name,
    exp,
    scopes,
    limits,
    ...tenant,
    all_tenants: options.allTenants,
  };
  return signJwt(toMembers(claims, ''), key);
}

function toMembers(object: object, path: string): Map<string, JsonValue> {
  // JSON would drop an undefined tenant, and with it the restriction. Elsewhere undefined means absent.
  const isRestriction = (key: string): boolean => /fixed_param|filter|^\.tenant$/.test(`${path}.${key}`);
  const entries = Object.entries(object).filter(([key, value]) => value !== undefined || isRestriction(key));
  return new Map(entries.map(([key, value]) => [key, toJson(value, path ? `${path}.${key}` : key)]));
}

function toJson(value: unknown, path: string): JsonValue {
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') return value;
  if (Array.isArray(value)) return value.map((item, index) => toJson(item, `${path}[${index}]`));
  if (typeof value === 'number' && Number.isFinite(value)) {
    if (!Number.isInteger(value)) return value;
    if (Number.isSafeInteger(value)) return BigInt(value);
    throw new TypeError(`${path} is too large to be an exact number. Pass a bigint or a string.`);
  }
  if (isPlainObject(value)) return toMembers(value, path);
  throw new TypeError(
    `${path} cannot be ${typeof value === 'object' && value ? 'a class instance' : String(value)}`,
  );
}

function isPlainObject(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
