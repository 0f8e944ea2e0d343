import { GatewayError } from '../base/error.js';
import { suggest } from '../base/suggest.js';
import { CONNECTION_KEYWORDS, CONNECTOR_TYPES, isSecretKeyword } from '../project/connector-types.js';
import type { ConnectorSettings, Project } from '../project/project.js';
import { resolveSecrets } from '../project/secrets.js';

const NAME_KEYWORDS = ['KAFKA_CONNECTION_NAME', 'IMPORT_CONNECTION_NAME', 'EXPORT_CONNECTION_NAME'];
const SERVICE_KEYWORDS = ['IMPORT_SERVICE', 'EXPORT_SERVICE'];

/** A mistake in the datafiles or the secrets. It is not retryable. */
export class SettingsError extends GatewayError {
  constructor(message: string) {
    super('invalid_connector', message);
  }
}

/** The settings of a datasource or sink together with those of its connection, with secrets filled in. */
export class ResolvedSettings {
  constructor(
    /** By upper-case keyword. None is empty. */
    readonly values: ReadonlyMap<string, string>,
    /** The values that no message may show. */
    readonly hidden: readonly string[],
  ) {}

  /** The value of the first of these keywords that is set. */
  get(...keywords: string[]): string | undefined {
    return keywords.map((keyword) => this.values.get(keyword)).find(Boolean);
  }

  require(keyword: string): string {
    const value = this.get(keyword);
    if (value === undefined) throw new SettingsError(`${keyword} is not set`);
    return value;
  }

  /** The one of `choices` that the setting names, in any case. The first is the default. */
  choice<const Choice extends string>(keyword: string, choices: readonly [Choice, ...Choice[]]): Choice {
    const value = this.get(keyword)?.toLowerCase();
    const found = choices.find((choice) => value === undefined || choice.toLowerCase() === value);
    if (found === undefined) throw new SettingsError(`${keyword} must be one of ${choices.join(', ')}`);
    return found;
  }
}

export function connectionNameOf(declared: ConnectorSettings): string | undefined {
  return NAME_KEYWORDS.map((keyword) => declared.get(keyword)?.trim()).find(Boolean);
}

/** In lower case, such as `kafka`, `s3`, `gcs` or `bigquery`. Undefined when there is no connector. */
export function serviceOf(project: Project, declared: ConnectorSettings): string | undefined {
  for (const [type, { impliedBy }] of CONNECTOR_TYPES)
    if ([...declared.keys()].some((keyword) => impliedBy?.test(keyword))) return type;
  const named = SERVICE_KEYWORDS.map((keyword) => declared.get(keyword)?.trim()).find(Boolean);
  const service = named ?? project.connections.get(connectionNameOf(declared) ?? '')?.type;
  // Classic names the authentication method as well: s3_iamrole, gcs_hmac.
  if (service) return service.toLowerCase().replace(/^(s3|gcs)_.*/, '$1');
  const bucket = declared.get('IMPORT_BUCKET_URI') ?? declared.get('EXPORT_BUCKET_URI');
  if (bucket === undefined) return undefined;
  return /^\s*gc?s:/i.test(bucket) ? 'gcs' : 's3';
}

/** Throws a `SettingsError` when the connection or a secret is missing. */
export function resolveSettings(
  project: Project,
  declared: ConnectorSettings,
  secrets: ReadonlyMap<string, string>,
): ResolvedSettings {
  const values = new Map<string, string>();
  for (const [keyword, text] of new Map([...connectionOf(project, declared), ...declared])) {
    const { value, missing } = resolveSecrets(text.trim(), secrets);
    const [name] = missing;
    if (name !== undefined)
      throw new SettingsError(`${keyword} needs the secret "${name}". Set PIPEGATE_SECRET_${name}`);
    if (value !== '') values.set(keyword, value);
  }
  const hidden = [...values].flatMap(([keyword, value]) => (isSecretKeyword(keyword) ? [value] : []));
  return new ResolvedSettings(values, hidden);
}

/** As `resolveSettings`, but it returns the `SettingsError`. */
export function tryResolveSettings(
  ...given: Parameters<typeof resolveSettings>
): ResolvedSettings | SettingsError {
  try {
    return resolveSettings(...given);
  } catch (error) {
    if (error instanceof SettingsError) return error;
    throw error;
  }
}

/** Classic defines a connection inside one datasource, and the others only name it. */
function connectionOf(project: Project, declared: ConnectorSettings): Iterable<[string, string]> {
  const name = connectionNameOf(declared);
  const file = project.connections.get(name ?? '');
  if (file) return file.settings;
  if (name === undefined || inlineConnection(declared).length > 0) return [];
  const inline = [...project.datasources.values()]
    .filter(({ connector }) => connectionNameOf(connector) === name)
    .map(({ connector }) => inlineConnection(connector))
    .find((settings) => settings.length > 0);
  if (inline) return inline;
  const hint = suggest(name, [...project.connections.keys()]) || ` Add ${name}.connection to the project.`;
  throw new SettingsError(`There is no connection "${name}".${hint}`);
}

function inlineConnection(declared: ConnectorSettings): [string, string][] {
  return [...declared].filter(([keyword]) => CONNECTION_KEYWORDS.has(keyword));
}
