import { createHash } from 'node:crypto';
import { stringifyJson } from '../../base/json.js';
import { Failure } from '../failure.js';
import { toJson } from '../python/json-values.js';
import { toText } from '../python/text.js';
import { isMissing, Sql, type Value } from '../python/values.js';
import { type Arguments, define, type Environment, type Functions } from './function.js';

const CACHE_SECONDS = new Map(Object.entries({ '5s': 5, '1m': 60, '5m': 300, '30m': 1800, '1h': 3600 }));
const FEATURES = ['analyzer', 'parallel_replicas'];
const LINE_BREAK = new Sql('\n');
const SKIPPED_ERROR = new Sql('/* error */');
const STEPS_PER_DIGEST = 20;

/** A ClickHouse query parameter. The secret's value never enters the template. */
export class SecretReference extends Sql {}

export const SECRET_FUNCTIONS = ['tb_secret', 'tb_var'];

export const DIRECTIVES: Functions = {
  error: define('message code?', raiseError),
  custom_error: define('body code?', raiseCustomError),
  max_threads: define('value', maxThreads),
  cache_ttl: define('value', cacheTtl),
  backend_hint: define('value', () => LINE_BREAK),
  activate: define('feature', activate),
  ...Object.fromEntries(SECRET_FUNCTIONS.map((name) => [name, define('name default?', secret)])),
};

function raiseError([message = null]: Arguments, { budget, placeholders }: Environment): Value {
  if (placeholders) return SKIPPED_ERROR;
  throw new Failure('ValueError', toText(message, budget));
}

function raiseCustomError(
  [body = null, code = 400n]: Arguments,
  { budget, placeholders }: Environment,
): Value {
  if (placeholders) return SKIPPED_ERROR;
  const status = toText(code, budget);
  if (!/^[45]\d\d$/.test(status)) {
    throw new Failure('ValueError', `custom_error() takes a status from 400 to 599, not ${status}`);
  }
  const json = toJson(body, budget);
  const text = stringifyJson(json);
  budget.spendOnText(text.length);
  const message = json instanceof Map ? json.get('error') : json;
  throw new Failure('Exception', typeof message === 'string' ? message : text, {
    body: text,
    status: Number(status),
  });
}

function maxThreads([value = null]: Arguments, { budget, directives }: Environment): Value {
  const text = toText(value, budget);
  if (/^[1-9]\d{0,8}$/.test(text)) directives.maxThreads = Number(text);
  return LINE_BREAK;
}

function cacheTtl([value = null]: Arguments, { budget, directives }: Environment): Value {
  const text = toText(value, budget);
  const seconds = CACHE_SECONDS.get(text);
  if (seconds === undefined) {
    const known = [...CACHE_SECONDS.keys()].join(', ');
    throw new Failure('ValueError', `Invalid TTL '${text}'. cache_ttl() takes one of ${known}`);
  }
  directives.cacheSeconds = seconds;
  return LINE_BREAK;
}

function activate([feature = null]: Arguments, { budget }: Environment): Value {
  const name = toText(feature, budget);
  if (FEATURES.includes(name)) return LINE_BREAK;
  throw new Failure('ValueError', `Unknown feature '${name}'. activate() takes ${FEATURES.join(' or ')}`);
}

function secret([written = null, fallback]: Arguments, environment: Environment): Value {
  const { budget, secrets, placeholders, directives } = environment;
  const name = toText(written, budget);
  const stored = secrets.get(name);
  if (stored === undefined && isMissing(fallback) && !placeholders) {
    throw new Failure('ValueError', `The secret "${name}" is not set and has no default`);
  }
  const defaultValue = stored === undefined ? toText(fallback ?? '__no_value__', budget) : undefined;
  budget.spend(STEPS_PER_DIGEST);
  const parameter = parameterName(name, defaultValue);
  directives.secrets.set(parameter, stored ?? defaultValue ?? '');
  return new SecretReference(`{${parameter}: String}`);
}

/** The nodes of a query share their parameters, so each default of a name gets a parameter of its own. */
function parameterName(name: string, defaultValue: string | undefined): string {
  if (defaultValue === undefined && /^[A-Za-z_]\w*$/.test(name)) return name;
  const digest = createHash('sha256').update(JSON.stringify([name, defaultValue]));
  return `secret_${digest.digest('hex').slice(0, 32)}`;
}
