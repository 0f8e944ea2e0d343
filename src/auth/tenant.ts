import { forbidden, invalidToken } from '../base/error.js';
import { remember } from '../base/remember.js';
import type { Column, Datasource } from '../project/project.js';
import { type Tenancy, tenancyOf, tenantColumnOf } from '../project/tenancy.js';
import { type ColumnType, parseColumnType } from '../sql/column-type.js';
import { unwrap } from '../sql/type-families.js';
import type { Holder } from './access.js';
import type { Grant, Scope } from './grant.js';

const MAX_ID_LENGTH = 1000;
const WHOLE_NUMBER = /^(?:0|-?[1-9]\d*)$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;

/** The others act on all tenants' rows, or can make a token that does. */
const SCOPES_OF_A_TENANT: readonly Scope['type'][] = [
  'PIPES:READ',
  'DATASOURCES:READ',
  'DATASOURCES:APPEND',
  'WORKSPACE:READ_ALL',
];

/** What keeps a token to one tenant's rows. With no `id` it has no tenant, and reads only what is shared. */
export interface TenantLimit {
  readonly tenancy: Tenancy;
  readonly id: string | undefined;
}

/** One tenant's rows of one table. */
export interface TenantRows {
  readonly column: string;
  /** Without Nullable and LowCardinality. */
  readonly type: ColumnType;
  readonly id: string;
}

// A memo of a pure function.
const known = new WeakMap<Tenancy, WeakMap<Grant, TenantLimit | null>>();

/** Undefined for a token that sees every tenant. It refuses one whose tenant is no usable value. */
export function tenantLimitOf({ grant, project }: Holder): TenantLimit | undefined {
  const tenancy = tenancyOf(project);
  if (!tenancy) {
    if (grant.kind === 'static' && grant.tenant !== undefined)
      throw invalidToken('it has a tenant, but no tenant column is declared');
    return undefined;
  }
  const limits = remember(known, tenancy, () => new WeakMap());
  return remember(limits, grant, () => readLimit(grant, tenancy)) ?? undefined;
}

function readLimit({ kind, tenant, allTenants, scopes }: Grant, tenancy: Tenancy): TenantLimit | null {
  if (tenant !== undefined) return { tenancy, id: readTenant(tenant) };
  if (kind === 'static') return null;
  const fixed = scopes.flatMap((scope) =>
    scope.type === 'PIPES:READ'
      ? [...scope.fixedParameters].filter(([name]) => tenancy.columns.has(name))
      : [],
  );
  const ids = new Set(fixed.map(([, value]) => tenantText(value)));
  const [id] = ids;
  if (ids.size === 1 && id !== undefined) return { tenancy, id };
  if (allTenants) return null;
  if (ids.size === 0) return { tenancy, id: undefined };
  throw invalidToken(`it must fix "${fixed[0]?.[0]}" to one text or whole number, or have a "tenant" claim`);
}

export function readTenant(value: unknown): string {
  const id = tenantText(value);
  if (id === undefined) throw invalidToken('its tenant must be a text that is not empty, or a whole number');
  return id;
}

/** Undefined for what cannot be a tenant. A JSON integer is a bigint here, so none has been rounded. */
export function tenantText(value: unknown): string | undefined {
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return String(value);
  const isUsable = typeof value === 'string' && value.trim() !== '' && value.length <= MAX_ID_LENGTH;
  return isUsable && value.isWellFormed() && !value.includes('\0') ? value : undefined;
}

export function findScopeBeyondTenant(scopes: readonly Scope[]): Scope | undefined {
  return scopes.find(({ type }) => !SCOPES_OF_A_TENANT.includes(type));
}

/** Undefined for a shared datasource. It refuses one of which the token may have no row. */
export function tenantRowsOf(limit: TenantLimit, datasource: Datasource): TenantRows | undefined {
  const column = tenantColumnOf(limit.tenancy, datasource);
  if (column === 'shared') return undefined;
  if (column === 'closed') throw closedTable(datasource.name);
  const rows = tenantRowsIn(column, requireTenant(limit, datasource.name));
  const { type } = rows;
  if (canHold(type, rows.id) === false)
    throw forbidden(
      `The token's tenant is no value of ${type.text}, the type of the tenant column of "${datasource.name}"`,
    );
  return rows;
}

export function tenantRowsIn(column: Pick<Column, 'name' | 'type'>, id: string): TenantRows {
  const type = unwrap(parseColumnType(column.type ?? 'Unknown')).core;
  return { column: column.name, type, id: type.name === 'UUID' ? id.toLowerCase() : id };
}

/**
 * Whether the type stores the text as it is: "007" and 263 would both become tenant 7 of a UInt8. Undefined for a type
 * in which two texts may become one value.
 */
export function canHold({ name, parameters }: ColumnType, id: string): boolean | undefined {
  if (name === 'String') return true;
  if (name === 'FixedString') return Buffer.byteLength(id) <= Number(parameters[0]?.text);
  if (name === 'UUID') return UUID.test(id);
  if (name.startsWith('Enum')) return parameters.some(({ text }) => text === id);
  const [, unsigned, bits] = /^(U?)Int(\d+)$/.exec(name) ?? [];
  if (bits === undefined) return undefined;
  return (
    WHOLE_NUMBER.test(id) &&
    (unsigned ? BigInt.asUintN : BigInt.asIntN)(Number(bits), BigInt(id)) === BigInt(id)
  );
}

/** What a token's rows for this datasource must say. Undefined if they may say anything. */
export function tenantOfAppend(holder: Holder, datasource: Datasource): TenantRows | undefined {
  const limit = tenantLimitOf(holder);
  const rows = limit && tenantRowsOf(limit, datasource);
  if (
    datasource.columns.some(
      ({ name, default: given }) => name === rows?.column && given?.kind === 'MATERIALIZED',
    )
  )
    throw forbidden(`A tenant cannot append to "${datasource.name}", whose tenant column is MATERIALIZED`);
  if (rows && !canHold(rows.type, rows.id))
    throw forbidden(
      `A tenant cannot append to "${datasource.name}", whose tenant column must be a String, UUID, integer or Enum`,
    );
  return rows;
}

export function requireTenant({ id }: TenantLimit, table: string): string {
  if (id !== undefined) return id;
  throw forbidden(
    `"${table}" is kept by tenant, and the token has none. Give it a "tenant" claim, or "all_tenants": true`,
  );
}

export function closedTable(table: string): Error {
  return forbidden(
    `"${table}" has no tenant column and is not shared, so only a token for all tenants may use it`,
  );
}

/** Whether the token's tenant keeps it from some rows of the datasource. */
export function hidesOtherTenants(holder: Holder, name: string): boolean {
  const [limit, datasource] = [tenantLimitOf(holder), holder.project.datasources.get(name)];
  return limit !== undefined && (!datasource || tenantColumnOf(limit.tenancy, datasource) !== 'shared');
}
