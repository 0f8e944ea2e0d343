import type { Grant } from '../../auth/grant.js';
import type { Summary } from '../../engine/engine.js';
import type { Plan } from '../../query/plan/query-plan.js';
import type { Parameters } from '../../template/parameters.js';

export interface RequestLine {
  readonly method: string;
  /** Whole, or from its path on. */
  readonly url: string;
  readonly path: string;
  readonly userAgent: string | undefined;
}

/** What is known of one request so far. Each stage adds to it, and the reply and the log line read it. */
export class RequestState {
  readonly started = performance.now();
  /** Sent with the reply, be it a result or an error. */
  readonly headers: Record<string, string>;
  grant?: Grant;
  /** Shares, rates and idempotency keys go by it, where there is one. */
  tenant?: string;
  pipe?: string;
  read?: ReadRecord;
  written?: { readonly datasource: string; readonly rows: number; readonly quarantined: number };
  error?: unknown;
  private parsedQuery?: URLSearchParams;

  constructor(
    readonly id: string,
    readonly request: RequestLine,
  ) {
    // Tokens travel in headers and URLs, never in cookies, so any origin may call.
    this.headers = {
      'Access-Control-Allow-Origin': '*',
      'Access-Control-Expose-Headers':
        'X-Request-Id, X-Cache, ETag, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset, Retry-After',
      'X-Content-Type-Options': 'nosniff',
      'X-Request-Id': id,
    };
  }

  get query(): URLSearchParams {
    const { url } = this.request;
    const mark = url.indexOf('?');
    this.parsedQuery ??= new URLSearchParams(mark < 0 ? '' : url.slice(mark));
    return this.parsedQuery;
  }
}

/** A request for an endpoint or for SQL, as far as it got. */
export interface ReadRecord {
  readonly parameters: Parameters;
  plan?: Plan;
  /** The work done in ClickHouse. A cache hit has none. */
  summary?: Summary;
  resultRows?: number;
  cache?: 'hit' | 'miss';
}
