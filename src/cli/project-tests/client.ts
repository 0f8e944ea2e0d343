import type { Gateway } from '../../app/gateway.js';
import { GatewayError } from '../../base/error.js';
import { findPipe } from '../../project/find.js';
import { identifier } from '../../sql/quote.js';

export interface TestResponse {
  readonly status: number;
  /** The body, or for an error its `error` text. */
  readonly text: string;
}

export const FORMATS = { json: 'JSON', ndjson: 'JSONEachRow', csv: 'CSVWithNames' } as const;

export type Extension = keyof typeof FORMATS;

/** Calls a gateway's routes as its admin, without a socket. */
export class TestClient {
  constructor(private readonly gateway: Gateway) {}

  /** A pipe that is no endpoint is read through SQL. */
  pipe(name: string, extension: Extension, parameters: URLSearchParams): Promise<TestResponse> {
    const pipe = findPipe(this.gateway.services.project(), name);
    if (pipe && pipe.role.type !== 'endpoint')
      return this.sql(selectAll(pipe.name), FORMATS[extension], parameters);
    return this.get(`/v0/pipes/${encodeURIComponent(name)}.${extension}`, parameters);
  }

  sql(sql: string, format: string, parameters = new URLSearchParams()): Promise<TestResponse> {
    const query = new URLSearchParams(parameters);
    query.set('q', `${withoutSemicolon(sql)}\nFORMAT ${format}`);
    return this.get('/v0/sql', query);
  }

  private async get(path: string, query: URLSearchParams): Promise<TestResponse> {
    const { app, services } = this.gateway;
    const headers = { Authorization: `Bearer ${services.adminToken}` };
    const response = await app.fetch(new Request(`http://localhost${path}?${query}`, { headers }));
    const body = await response.text();
    return { status: response.status, text: response.ok ? body : errorText(body) };
  }
}

export function selectAll(pipe: string): string {
  return `SELECT * FROM ${identifier(pipe)}`;
}

export function withoutSemicolon(sql: string): string {
  return sql.trimEnd().replace(/;$/, '');
}

/** The body of a response. It throws if the status is an error. */
export function bodyOf({ status, text }: TestResponse): string {
  if (status >= 400)
    throw new GatewayError('remote_error', `The query failed with status ${status}: ${text}`);
  return text;
}

/** `custom_error` may answer with any JSON. */
function errorText(body: string): string {
  const error: unknown = JSON.parse(body)?.error;
  return typeof error === 'string' ? error : body;
}
