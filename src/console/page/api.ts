import { parseResult, type Result } from './result.js';

const RATE_LIMIT_RETRIES = 3;
const MAX_WAIT_SECONDS = 2;

export type Values = ReadonlyMap<string, string>;

/** A reply that is not 2xx. */
export class ApiError extends Error {
  readonly status: number;
  readonly requestId: string | null;
  /** The parameter at fault. */
  readonly parameter?: string;

  constructor(response: Response, body: { error?: unknown; parameter?: string } | null) {
    super(typeof body?.error === 'string' ? body.error : 'Its reply gave no reason.');
    this.status = response.status;
    this.requestId = response.headers.get('X-Request-Id');
    this.parameter = body?.parameter;
  }
}

/** The page is at `<prefix>/console`, so a relative path keeps the prefix. */
export function urlOf(path: string, values: Values = new Map()): URL {
  const url = new URL(path, location.href);
  for (const [name, value] of values) url.searchParams.append(name, value);
  return url;
}

export function pipePath(name: string): string {
  return `v0/pipes/${encodeURIComponent(name)}`;
}

/** The public API, as one token sees it. With no token it can only sign in. */
export class Api {
  constructor(
    private readonly token: string | undefined,
    private readonly signal?: AbortSignal,
  ) {}

  until(signal: AbortSignal): Api {
    return new Api(this.token, signal);
  }

  async get<Reply>(path: string, values?: Values): Promise<Reply> {
    return (await this.send(urlOf(path, values))).json();
  }

  async post<Reply>(path: string, body: object): Promise<Reply> {
    return (await this.send(urlOf(path), JSON.stringify(body))).json();
  }

  async call(endpoint: string, values: Values): Promise<Result> {
    return parseResult(await this.send(urlOf(`${pipePath(endpoint)}.json`, values)));
  }

  /** Safe to open in a spreadsheet. */
  async csv(endpoint: string, values: Values): Promise<Blob> {
    const url = urlOf(`${pipePath(endpoint)}.csv`, new Map([...values, ['csv_escape_formulas', 'true']]));
    return (await this.send(url)).blob();
  }

  /** `template` takes its values as parameters: the page never writes them into SQL. */
  async sql(
    template: string,
    values: Readonly<Record<string, string | number | undefined>>,
  ): Promise<Result> {
    return parseResult(await this.send(urlOf('v0/sql'), JSON.stringify({ ...values, q: `%\n${template}` })));
  }

  /** A view takes a few requests, which a token with a low rate limit has to spread out. */
  private async send(url: URL, body?: string): Promise<Response> {
    for (let attempt = 0; ; attempt++) {
      const response = await this.sendOnce(url, body);
      if (response.ok) return response;
      const seconds = Number(response.headers.get('Retry-After') ?? 1);
      if (response.status !== 429 || attempt === RATE_LIMIT_RETRIES || seconds > MAX_WAIT_SECONDS)
        throw new ApiError(response, await response.json().catch(() => null));
      await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
    }
  }

  private async sendOnce(url: URL, body: string | undefined): Promise<Response> {
    const headers = new Headers(body ? { 'Content-Type': 'application/json' } : {});
    if (this.token !== undefined) headers.set('Authorization', `Bearer ${this.token}`);
    const method = body ? 'POST' : 'GET';
    return fetch(url, { method, headers, body, signal: this.signal, cache: 'no-store' }).catch((cause) => {
      throw new Error('The gateway cannot be reached. Is it running?', { cause });
    });
  }
}
