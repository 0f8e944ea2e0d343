// The entry point `pipegate/client`. It runs in browsers as it is, so it imports nothing.

/** What `pipegate types` writes for each endpoint. */
interface Endpoint {
  parameters: object;
  row: object;
}

type Untyped = Record<string, { parameters: Record<string, unknown>; row: Record<string, unknown> }>;

export interface ClientOptions {
  /** The gateway's address, with any prefix. In a page it may be relative, such as `/analytics`. */
  readonly url: string;
  /** A token, or a function that gets one. The function is called at first use, and again after a 403. */
  readonly token: string | (() => string | Promise<string>);
}

export interface QueryOptions {
  readonly signal?: AbortSignal;
}

export interface Result<Row> {
  meta: { name: string; type: string }[];
  data: Row[];
  rows: number;
  rows_before_limit_at_least?: number;
  statistics: { elapsed: number; rows_read: number; bytes_read: number };
}

export interface Client<Endpoints extends Record<keyof Endpoints, Endpoint> = Untyped> {
  query<Name extends keyof Endpoints & string>(
    name: Name,
    ...rest: Record<never, never> extends Endpoints[Name]['parameters']
      ? [parameters?: Endpoints[Name]['parameters'], options?: QueryOptions]
      : [parameters: Endpoints[Name]['parameters'], options?: QueryOptions]
  ): Promise<Result<Endpoints[Name]['row']>>;
}

/** A reply that is not a result. A network failure or an abort rejects as `fetch` does. */
export class PipegateError extends Error {
  override readonly name = 'PipegateError';
  readonly status: number;
  /** The reply's JSON, or its text when it is not JSON. */
  readonly body: unknown;
  /** Such as `invalid_token`: see docs/errors.md. */
  readonly code: string | undefined;
  /** The parameter at fault. */
  readonly parameter: string | undefined;
  readonly requestId: string | undefined;
  readonly retryAfterSeconds: number | undefined;

  constructor(response: Response, body: unknown) {
    super(textIn(body, 'error') ?? `The reply, with status ${response.status}, is not a result`);
    this.status = response.status;
    this.body = body;
    this.code = textIn(body, 'code');
    this.parameter = textIn(body, 'parameter');
    this.requestId = response.headers.get('x-request-id') ?? undefined;
    this.retryAfterSeconds = Number(response.headers.get('retry-after')) || undefined;
  }
}

/** What every common proxy accepts. */
const MAX_URL_LENGTH = 2000;

export function createClient<Endpoints extends Record<keyof Endpoints, Endpoint> = Untyped>({
  url,
  token,
}: ClientOptions): Client<Endpoints> {
  let held: Promise<string> | undefined;

  /** Calls that were refused with the same token share the one that replaces it. */
  function tokenAfter(refused?: Promise<string>): Promise<string> {
    if (held && held !== refused) return held;
    const next = Promise.resolve().then(() => (typeof token === 'function' ? token() : token));
    held = next;
    next.catch(() => {
      if (held === next) held = undefined;
    });
    return next;
  }

  async function query<Row>(
    name: string,
    parameters: object = {},
    { signal }: QueryOptions = {},
  ): Promise<Result<Row>> {
    signal?.throwIfAborted();
    const path = `${url.replace(/\/+$/, '')}/v0/pipes/${encodeURIComponent(name)}.json`;
    const { address, body } = encode(path, parameters);
    const send = async (pending: Promise<string>): Promise<Response> => {
      const headers = new Headers({ Authorization: `Bearer ${await unlessAborted(pending, signal)}` });
      if (body) headers.set('Content-Type', 'application/json');
      return fetch(address, { method: body ? 'POST' : 'GET', headers, body, signal });
    };
    const first = tokenAfter();
    const response = await send(first);
    if (response.status !== 403 || typeof token !== 'function') return readResult(response);
    await response.text();
    return readResult(await send(tokenAfter(first)));
  }

  return { query };
}

/** Scalars are the same text in a URL and in a body. Lists go in a body, where a comma splits nothing. */
function encode(path: string, parameters: object): { address: string; body?: string } {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined && value !== null);
  const pairs = given.map(([name, value]): [string, unknown] => [name, textOf(value) ?? value]);
  if (pairs.every((pair): pair is [string, string] => typeof pair[1] === 'string')) {
    const address = pairs.length > 0 ? `${path}?${new URLSearchParams(pairs)}` : path;
    if (address.length <= MAX_URL_LENGTH) return { address };
  }
  return { address: path, body: JSON.stringify(Object.fromEntries(pairs), writeMember) };
}

/** `value` has been through `toJSON`, so a date is found on its holder. */
function writeMember(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  return original instanceof Date || typeof original === 'bigint' ? textOf(original) : value;
}

function textOf(value: unknown): string | undefined {
  if (value instanceof Date)
    return value
      .toISOString()
      .replace('T', ' ')
      .replace(/(\.000)?Z$/, '');
  return typeof value === 'object' ? undefined : String(value);
}

/** One caller's abort must not cancel a refresh that others wait on. */
function unlessAborted(pending: Promise<string>, signal: AbortSignal | undefined): Promise<string> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', abort);
    pending.then(resolve, reject).finally(() => signal?.removeEventListener('abort', abort));
  });
}

async function readResult<Row>(response: Response): Promise<Result<Row>> {
  const body = parseOrKeep(await response.text());
  if (response.ok && isResult<Row>(body)) return body;
  throw new PipegateError(response, body);
}

function parseOrKeep(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function isResult<Row>(body: unknown): body is Result<Row> {
  return Array.isArray(Object(body).data);
}

function textIn(body: unknown, key: string): string | undefined {
  const value: unknown = Object(body)[key];
  return typeof value === 'string' ? value : undefined;
}
