import type { GatewayError } from '../../base/error.js';
import { invalidParameter } from '../../base/error.js';
import { suggest } from '../../base/suggest.js';
import { filterOf, type Scope, WORKSPACE_SCOPES } from '../grant.js';

const RESOURCE_SCOPES = [
  'PIPES:READ',
  'PIPES:DROP',
  'DATASOURCES:READ',
  'DATASOURCES:APPEND',
  'DATASOURCES:DROP',
] as const;

/** Reads `KIND:ACTION[:resource[:filter]]`. The filter may hold colons. */
export function parseScope(text: string): Scope {
  const whole = WORKSPACE_SCOPES.find((type) => type === text);
  if (whole) return { type: whole };
  const [kind, action, resource, ...rest] = text.split(':');
  const type = RESOURCE_SCOPES.find((each) => each === `${kind}:${action}`);
  if (!type)
    throw badScope(`There is no scope "${text}".${suggest(text, [...WORKSPACE_SCOPES, ...RESOURCE_SCOPES])}`);
  if (!resource) throw badScope(`The scope ${type} needs a resource, as in ${type}:name`);
  const filter = rest.length > 0 ? rest.join(':') : undefined;
  if (filter?.trim() === '') throw badScope(`The filter of "${resource}" is empty`);
  if (type === 'PIPES:READ') return { type, resource, filter, fixedParameters: new Map() };
  if (type === 'DATASOURCES:READ') return { type, resource, filter };
  if (filter !== undefined) throw badScope(`The scope ${type} takes no filter`);
  return { type, resource };
}

export function scopeText(scope: Scope): string {
  const parts = [scope.type, 'resource' in scope ? scope.resource : undefined, filterOf(scope)];
  return parts.filter((part) => part !== undefined).join(':');
}

export function badScope(message: string): GatewayError {
  return invalidParameter('scope', message);
}
