import type { Grantor } from '../../../auth/static/check-scopes.js';
import { checkScopes } from '../../../auth/static/check-scopes.js';
import { badScope, parseScope } from '../../../auth/static/scope-text.js';
import type { TokenChanges } from '../../../auth/static/token-api.js';
import { tenantText } from '../../../auth/tenant.js';
import { type GatewayError, invalidParameter } from '../../../base/error.js';
import { requireTenancy } from '../../../project/tenancy.js';
import { Repeated } from '../../../template/parameters.js';
import { type RequestParameters, textOf } from '../../request/read-parameters.js';

/** Dropping one of these would make a token that never expires, or that restricts nothing. */
const JWT_PARAMETERS = [
  'expiration_time',
  'scopes',
  'fixed_params',
  'fixed_parameters',
  'filter',
  'all_tenants',
];
const NAME = /^\P{Cc}{1,200}$/u;

/** What a request asks of a static token, with its resources and filters checked. */
export async function readTokenChanges(
  parameters: RequestParameters,
  grantor: Grantor,
): Promise<TokenChanges> {
  const misplaced = JWT_PARAMETERS.find((key) => parameters.has(key));
  if (misplaced) {
    throw badTokenParameter(
      misplaced,
      'is not for a static token, which takes scope=KIND:ACTION:resource:filter. To mint a JWT, POST with expiration_time.',
    );
  }
  const name = textOf(parameters, 'name');
  if (name !== undefined && !(NAME.test(name) && name.isWellFormed() && /[^\s.]/.test(name)))
    throw badTokenParameter('name', 'must be 1 to 200 characters on one line');
  const texts = scopeTexts(parameters);
  const scopes = texts && (await checkScopes(texts.map(parseScope), grantor));
  return {
    name,
    description: textOf(parameters, 'description'),
    scopes,
    rps: readRate(parameters),
    tenant: readTenant(parameters, grantor),
  };
}

function readTenant(parameters: RequestParameters, { project }: Grantor): string | undefined {
  if (!parameters.has('tenant')) return undefined;
  const tenant = tenantText(parameters.get('tenant'));
  if (tenant === undefined)
    throw badTokenParameter('tenant', 'must be a text that is not empty, or a whole number');
  requireTenancy(project);
  return tenant;
}

function scopeTexts(parameters: RequestParameters): string[] | undefined {
  const given = parameters.get('scope');
  if (given === undefined) return undefined;
  const texts = given instanceof Repeated ? [...given.values] : [given].flat();
  if (texts.every((text) => typeof text === 'string'))
    return [...new Set(texts)].filter((text) => text !== '');
  throw badScope('Each scope must be text, such as PIPES:READ:name');
}

/** From `rps`, or from `limits.rps` as a JWT has it. */
function readRate(parameters: RequestParameters): number | null | undefined {
  const limits = parameters.get('limits') ?? new Map();
  if (!(limits instanceof Map))
    throw badTokenParameter('limits', 'must be a JSON object, such as {"rps": 10}');
  const text = textOf(parameters, 'rps') ?? textOf(limits, 'rps');
  if (text === undefined) return undefined;
  if (text === 'default') return null;
  if (/^\d{1,9}(\.\d{1,9})?$/.test(text)) return Number(text);
  throw badTokenParameter('rps', 'must be a number of requests a second, 0 for no limit, or "default"');
}

function badTokenParameter(parameter: string, fault: string): GatewayError {
  return invalidParameter(parameter, `"${parameter}" ${fault}`);
}
