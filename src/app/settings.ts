import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { z } from 'zod';
import { MINIMUM_KEY_LENGTH } from '../auth/admin-token.js';
import { GatewayError, systemCode } from '../base/error.js';
import { suggest } from '../base/suggest.js';
import { splitUrls } from '../engine/server/address.js';
import type { ProjectOptions } from '../project/build/build.js';
import { divideMemory, MAX_EVENTS_BYTES, MIN_MEMORY_BYTES, machineMemory } from './memory.js';

export type Environment = Readonly<Record<string, string | undefined>>;

const UNITS: Readonly<Record<string, number>> = { '': 1, k: 1024, m: 1024 ** 2, g: 1024 ** 3 };
const SIZE = /^(\d+) ?([kmg]?)(?:i?b)?$/i;

const whole = (least: number, most = Number.MAX_SAFE_INTEGER) => {
  const message = `must be a whole number, ${most === Number.MAX_SAFE_INTEGER ? `${least} or more` : `from ${least} to ${most}`}`;
  return z
    .string()
    .regex(/^\d+$/, message)
    .transform(Number)
    .pipe(z.number().min(least, message).max(most, message));
};
const seconds = z
  .string()
  .transform(Number)
  .pipe(
    z
      .number('must be a number of seconds')
      .positive('must be above zero')
      .max(86_400, 'must be a day at most'),
  );
const anySize = z
  .string()
  .regex(SIZE, 'must be a size, such as 500KB or 100MB')
  .transform((text) => {
    const [, amount, unit = ''] = SIZE.exec(text) ?? [];
    return Number(amount) * (UNITS[unit.toLowerCase()] ?? 1);
  })
  .pipe(z.number().positive('must be above zero'));
const size = (fallback: string) => anySize.prefault(fallback);
const words = z.string().transform((text) => text.split(/[\s,]+/).filter(Boolean));
const networks = words
  .pipe(z.array(z.union([z.cidrv4(), z.cidrv6()], 'must be a network, such as 10.0.0.0/8')))
  .default([]);
const flag = z.stringbool('must be true or false');
const webUrl = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' });
const key = z.string().min(MINIMUM_KEY_LENGTH, `must have ${MINIMUM_KEY_LENGTH} characters or more`);
const oneOf = <const Values extends readonly string[]>(...values: Values) =>
  z.enum(values, `must be one of ${values.join(', ')}`);

/** Every variable that the gateway reads. No message repeats a value, since some are secrets. */
const VARIABLES = z.object({
  PIPEGATE_PORT: whole(0, 65_535).default(7181),
  PIPEGATE_HOST: z.string().default('127.0.0.1'),
  PIPEGATE_URL: webUrl.optional(),
  PIPEGATE_ADMIN_TOKEN: key.optional(),
  PIPEGATE_PREVIOUS_ADMIN_TOKEN: key.optional(),
  PIPEGATE_TOKEN_KEY: key.optional(),
  PIPEGATE_STATIC_TOKEN_RPS: z
    .string()
    .regex(/^\d+(\.\d+)?$/, 'must be a number of requests a second')
    .transform(Number)
    .optional(),
  PIPEGATE_JWKS_URL: webUrl
    .refine((url) => !/^[^/]*\/\/[^/]*@/.test(url), 'must hold no credentials')
    .optional(),
  PIPEGATE_JWKS_PATH: z.string().optional(),
  PIPEGATE_JWT_ISSUER: z.string().optional(),
  PIPEGATE_JWT_AUDIENCE: z.string().optional(),
  PIPEGATE_WORKSPACE_ID: z.string().optional(),
  PIPEGATE_DATA_DIR: z.string().optional(),
  PIPEGATE_FSYNC: flag.default(true),
  PIPEGATE_MIN_FREE_DISK: anySize.optional(),
  PIPEGATE_SPOOL_DIR: z.string().optional(),
  PIPEGATE_MAX_SPOOL_SIZE: size('1GB'),
  PIPEGATE_LOG_LEVEL: oneOf('debug', 'info', 'warn', 'error', 'silent').default('info'),
  PIPEGATE_STRICT_FIXED_PARAMS: flag.default(false),
  PIPEGATE_SERVICE_DATASOURCES: flag.default(true),
  PIPEGATE_TENANT_COLUMN: z.string().regex(/^\S+$/, 'must be the name of a column').optional(),
  PIPEGATE_SHARED_TABLES: words
    .pipe(z.array(z.string().regex(/^[^.]+(\.[^.]+)?$/, 'must be a table, or database.table')))
    .default([]),
  PIPEGATE_JWT_TENANT_CLAIM: z.string().default('tenant'),
  PIPEGATE_CALLER_SQL: flag.default(true),
  PIPEGATE_CONSOLE: flag.default(true),
  PIPEGATE_UNTYPED_PIPES: oneOf('publish', 'private').optional(),
  PIPEGATE_DRAIN_SECONDS: seconds.default(25),
  CLICKHOUSE_URL: z
    .string()
    .refine(
      (urls) => splitUrls(urls).every(isServerUrl),
      "must be the http or https URL of ClickHouse's HTTP interface, or several with commas between",
    )
    .optional(),
  PIPEGATE_REPLICATION: oneOf('keeper', 'cloud').optional(),
  CLICKHOUSE_USER: z.string().optional(),
  CLICKHOUSE_PASSWORD: z.string().optional(),
  CLICKHOUSE_DATABASE: z.string().optional(),
  REDIS_URL: z.url({ protocol: /^rediss?$/, error: 'must be a redis or rediss URL' }).optional(),
  PIPEGATE_MAX_QUERY_SECONDS: seconds.default(10),
  PIPEGATE_MAX_JWT_COPY_SECONDS: seconds.default(300),
  PIPEGATE_MAX_STALL_SECONDS: seconds.default(30),
  PIPEGATE_MAX_MEMORY: anySize.refine((bytes) => bytes >= MIN_MEMORY_BYTES, 'must be 1GB or more').optional(),
  PIPEGATE_MAX_QUERY_MEMORY: anySize.optional(),
  PIPEGATE_MAX_RESULT_SIZE: size('100MB'),
  PIPEGATE_MAX_PENDING_RESULTS_SIZE: size('1GB'),
  PIPEGATE_MAX_MCP_RESULT_SIZE: size('1MB'),
  PIPEGATE_CACHE_SECONDS: whole(0).default(0),
  PIPEGATE_MAX_CACHE_SIZE: anySize.optional(),
  PIPEGATE_MAX_RUNNING_QUERIES: whole(1, 1000).optional(),
  PIPEGATE_MAX_WAITING_QUERIES: whole(0).default(512),
  PIPEGATE_MAX_RUNNING_JOBS: whole(1, 1000).default(2),
  PIPEGATE_MAX_WAITING_JOBS: whole(0).default(256),
  PIPEGATE_MAX_HEADER_SIZE: size('64KB'),
  PIPEGATE_MAX_BODY_SIZE: size('1MB'),
  PIPEGATE_MAX_EVENTS_SIZE: anySize.optional(),
  PIPEGATE_MAX_BUFFERED_EVENTS_SIZE: anySize.optional(),
  PIPEGATE_MAX_ROW_SIZE: size('16MB'),
  PIPEGATE_MAX_ROW_VALUES: whole(1).default(250_000),
  PIPEGATE_MAX_DEPLOY_SIZE: size('32MB'),
  PIPEGATE_MAX_IMPORT_SIZE: size('32GB'),
  PIPEGATE_IMPORT_NETWORKS: networks,
  PIPEGATE_MAX_JSON_DEPTH: whole(1, 1000).default(100),
  PIPEGATE_MAX_PIPE_DEPTH: whole(1, 500).default(50),
  PIPEGATE_MAX_TEMPLATE_STEPS: whole(1).default(1_000_000),
  PIPEGATE_MAX_SQL_SIZE: size('4MB'),
});

export const VARIABLE_NAMES: readonly string[] = Object.keys(VARIABLES.shape);

type Variables = z.output<typeof VARIABLES>;

export type Settings = Readonly<Variables & ReturnType<typeof withMemoryBudgets>> & {
  readonly projectDir: string;
  readonly dataDir: string;
  readonly runningQueries: number;
  /** For `tb_secret`. */
  readonly secrets: ReadonlyMap<string, string>;
  /** For `$NAME` in datafiles. */
  readonly variables: ReadonlyMap<string, string>;
  readonly warnings: readonly string[];
};

/** Validates all settings at once. A flag is passed as the variable that it overrides. */
export function readSettings(projectDir: string, environment: Environment): Settings {
  const given = readVariables(environment);
  // Compose files pass an unset variable as an empty one.
  const parsed = VARIABLES.safeParse(Object.fromEntries([...given].filter(([, value]) => value !== '')));
  if (!parsed.success) {
    const faults = parsed.error.issues.map((issue) => `${issue.path.join('.')} ${issue.message}`);
    throw new GatewayError('invalid_setting', faults.join('\n'));
  }
  const values = parsed.data;
  checkIdentityProvider(values);
  checkReplication(values);
  const sizedToEngine = values.CLICKHOUSE_URL ? 32 : Math.max(4, Math.min(availableParallelism(), 32));
  return {
    ...values,
    ...withMemoryBudgets(values),
    projectDir: resolve(projectDir),
    dataDir: values.PIPEGATE_DATA_DIR ? resolve(values.PIPEGATE_DATA_DIR) : resolve(projectDir, '.pipegate'),
    runningQueries: values.PIPEGATE_MAX_RUNNING_QUERIES ?? sizedToEngine,
    secrets: withPrefix(given, 'PIPEGATE_SECRET_'),
    variables: withPrefix(given, 'PIPEGATE_VAR_'),
    warnings: [...given.keys()]
      .filter((name) => name.startsWith('PIPEGATE_') && !name.startsWith('PIPEGATE_TEST_') && !isKnown(name))
      .map((name) => `${name} is not a setting, and has no effect.${suggest(name, VARIABLE_NAMES)}`),
  };
}

function checkIdentityProvider(values: Variables): void {
  const sources = [values.PIPEGATE_JWKS_URL, values.PIPEGATE_JWKS_PATH].filter(Boolean).length;
  const claims = [values.PIPEGATE_JWT_ISSUER, values.PIPEGATE_JWT_AUDIENCE].filter(Boolean).length;
  if (sources + claims === 0 || (sources === 1 && claims === 2)) return;
  throw new GatewayError(
    'invalid_setting',
    'An identity provider needs PIPEGATE_JWT_ISSUER, PIPEGATE_JWT_AUDIENCE, and either PIPEGATE_JWKS_URL or PIPEGATE_JWKS_PATH',
  );
}

function isServerUrl(url: string): boolean {
  return (
    /^https?:\/\//i.test(url) && URL.canParse(url) && !/,/.test(new URL(url).host + new URL(url).pathname)
  );
}

function checkReplication(values: Variables): void {
  const servers = values.CLICKHOUSE_URL ? splitUrls(values.CLICKHOUSE_URL).length : 0;
  if (values.PIPEGATE_REPLICATION && servers === 0)
    throw new GatewayError(
      'invalid_setting',
      'PIPEGATE_REPLICATION needs CLICKHOUSE_URL: the embedded engine has no replicas',
    );
  if (!values.PIPEGATE_REPLICATION && servers > 1) {
    throw new GatewayError(
      'invalid_setting',
      'Several servers in CLICKHOUSE_URL need PIPEGATE_REPLICATION, or each would get only some of the rows. See docs/operations.md.',
    );
  }
}

function isKnown(name: string): boolean {
  return VARIABLE_NAMES.includes(name) || /^PIPEGATE_(SECRET|VAR)_./.test(name);
}

/** The environment, with each `<VARIABLE>_FILE` read into its variable. */
function readVariables(environment: Environment): Map<string, string> {
  const given = new Map<string, string>();
  for (const [name, value] of Object.entries(environment)) {
    if (value === undefined) continue;
    const base = name.replace(/_FILE$/, '');
    if (base === name || !isKnown(base) || name.startsWith('PIPEGATE_VAR_')) {
      if (value !== '' || !given.has(name)) given.set(name, value);
    } else if (value !== '') {
      if (environment[base])
        throw new GatewayError('invalid_setting', `Set either ${base} or ${name}, not both`);
      given.set(base, readSecretFile(name, value));
    }
  }
  return given;
}

function readSecretFile(variable: string, path: string): string {
  try {
    return readFileSync(path, 'utf8').replace(/^\uFEFF|\r?\n$/g, '');
  } catch (error) {
    const reason = systemCode(error) ?? 'unreadable';
    throw new GatewayError('invalid_setting', `${variable} names a file that cannot be read (${reason})`);
  }
}

function withPrefix(given: ReadonlyMap<string, string>, prefix: string): Map<string, string> {
  const named = [...given].filter(([name]) => name.startsWith(prefix));
  return new Map(named.map(([name, value]) => [name.slice(prefix.length), value]));
}

function withMemoryBudgets(values: Variables) {
  const limitBytes = values.PIPEGATE_MAX_MEMORY ?? machineMemory();
  const memory = divideMemory(limitBytes, {
    hasServer: values.CLICKHOUSE_URL !== undefined,
    cacheBytes: values.PIPEGATE_MAX_CACHE_SIZE,
    bufferedEventsBytes: values.PIPEGATE_MAX_BUFFERED_EVENTS_SIZE,
  });
  // A request that is too large fails for good, so only a limit that the operator has set lowers this one.
  const eventsBytes = values.PIPEGATE_MAX_MEMORY === undefined ? MAX_EVENTS_BYTES : memory.eventsBytes;
  return {
    memory,
    PIPEGATE_MAX_CACHE_SIZE: memory.cacheBytes,
    PIPEGATE_MAX_BUFFERED_EVENTS_SIZE: memory.bufferedEventsBytes,
    PIPEGATE_MAX_EVENTS_SIZE: values.PIPEGATE_MAX_EVENTS_SIZE ?? eventsBytes,
    PIPEGATE_MAX_QUERY_MEMORY: values.PIPEGATE_MAX_QUERY_MEMORY ?? memory.queryBytes,
  };
}

export function projectOptionsOf(settings: Settings): ProjectOptions {
  const {
    variables,
    secrets,
    PIPEGATE_TENANT_COLUMN: column,
    PIPEGATE_SHARED_TABLES: sharedTables,
  } = settings;
  return {
    variables,
    secrets,
    untypedPipes: settings.PIPEGATE_UNTYPED_PIPES,
    tenantSettings: { column, sharedTables },
  };
}
