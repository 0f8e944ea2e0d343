import type { Command } from 'commander';
import { workspaceIdOf } from '../../auth/workspace-id.js';
import { createJwt, type JwtScope } from '../../token.js';
import { adminTokenFor } from '../admin-token.js';
import type { NameValue } from '../arguments.js';
import { settingsFor } from '../setting-flags.js';

interface TokenFlags {
  readonly pipe?: string[];
  readonly fixed?: NameValue[];
  readonly read?: string[];
  readonly append?: string[];
  readonly tenant?: string;
  readonly allTenants?: boolean;
  readonly name: string;
  readonly ttl?: number;
  readonly rps?: number;
  readonly admin?: boolean;
  readonly dir: string;
  readonly dataDir?: string;
}

const DEFAULT_LIFETIME_SECONDS = 3600;

export async function token(flags: TokenFlags, command: Command): Promise<void> {
  const scopes = scopesOf(flags, command);
  const settings = await settingsFor(flags.dir, flags);
  const key = await adminTokenFor(settings);
  if (flags.admin) {
    console.log(key);
    return;
  }
  const jwt = await createJwt({
    key,
    workspaceId: settings.PIPEGATE_WORKSPACE_ID ?? workspaceIdOf(key),
    name: flags.name,
    expiresAt: Date.now() / 1000 + (flags.ttl ?? DEFAULT_LIFETIME_SECONDS),
    scopes,
    ...(flags.tenant !== undefined && { tenant: flags.tenant }),
    allTenants: flags.allTenants,
    limits: flags.rps === undefined ? undefined : { rps: flags.rps },
  });
  console.log(jwt);
}

function scopesOf(flags: TokenFlags, command: Command): JwtScope[] {
  const { read = [], append = [], admin, ttl, rps } = flags;
  const scopes = [
    ...pipeScopes(flags, command),
    ...read.map((text) => readScope(text, command)),
    ...append.map((resource): JwtScope => ({ type: 'DATASOURCES:APPEND', resource })),
  ];
  if (admin && (scopes.length > 0 || ttl || rps || flags.tenant !== undefined))
    command.error('error: the admin token cannot be restricted');
  if (!admin && scopes.length === 0)
    command.error('error: name at least one --pipe, --read or --append, or ask for --admin');
  if (flags.tenant?.trim() === '') command.error('error: --tenant has no value');
  if (append.some((resource) => resource.includes(':'))) command.error('error: --append takes no filter');
  return scopes;
}

function readScope(text: string, command: Command): JwtScope {
  const [resource = '', ...rest] = text.split(':');
  if (rest.length === 0) return { type: 'DATASOURCES:READ', resource };
  const filter = rest.join(':');
  if (filter.trim() === '') command.error(`error: --read ${resource} has an empty filter`);
  return { type: 'DATASOURCES:READ', resource, filter };
}

function pipeScopes({ pipe = [], fixed = [] }: TokenFlags, command: Command): JwtScope[] {
  if (fixed.length > 0 && pipe.length === 0)
    command.error('error: --fixed restricts only a --pipe. Give --read a filter instead.');
  const parameters = Object.fromEntries(fixed);
  if (Object.keys(parameters).length < fixed.length)
    command.error('error: --fixed names one parameter twice');
  // An unset shell variable would otherwise fix the tenant to nothing, which a template may read as "all".
  const empty = fixed.find(([, value]) => value === '');
  if (empty) command.error(`error: --fixed ${empty[0]} has no value`);
  return pipe.map((resource) => ({ type: 'PIPES:READ', resource, fixed_params: parameters }));
}
