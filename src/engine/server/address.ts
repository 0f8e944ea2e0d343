export interface ServerAddress {
  /** `http[s]://[user:password@]host[:port][/database]` */
  readonly url: string;
  /** These three win over the parts of the URL. */
  readonly user?: string;
  readonly password?: string;
  readonly database?: string;
}

export interface Address {
  /** With no credentials, so that it may be shown. */
  readonly origin: string;
  readonly user: string;
  readonly password: string;
  readonly database: string;
}

/** Splits only at a comma before another URL, since a password may hold a comma. */
export function splitUrls(urls: string): string[] {
  return urls.trim().split(/\s*,\s*(?=[a-z]+:\/\/)/i);
}

/** No error repeats the URL, which may hold a password. */
export function parseAddress({ url, user, password, database }: ServerAddress): Address {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (parsed?.protocol !== 'http:' && parsed?.protocol !== 'https:') {
    throw new Error(
      "CLICKHOUSE_URL must be the address of ClickHouse's HTTP interface, such as http://localhost:8123",
    );
  }
  const { searchParams } = parsed;
  if ([...searchParams.keys()].some((name) => !['user', 'password', 'database'].includes(name))) {
    throw new Error(
      "CLICKHOUSE_URL takes only user, password and database after the `?`. Put settings in the user's profile.",
    );
  }
  return {
    origin: parsed.origin,
    user: user || decode(parsed.username) || searchParams.get('user') || 'default',
    password: password || decode(parsed.password) || searchParams.get('password') || '',
    database:
      database ||
      decode(parsed.pathname.replace(/^\/|\/$/g, '')) ||
      searchParams.get('database') ||
      'default',
  };
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new Error('CLICKHOUSE_URL holds a % that starts no escape. Write it as %25.');
  }
}
