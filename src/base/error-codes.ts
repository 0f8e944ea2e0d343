interface ErrorKind {
  readonly status: number;
  readonly retryAfterSeconds?: number;
}

/**
 * The `code` of every error, with its HTTP status. Clients branch on codes, so a released one never changes.
 * Two cases that a message keeps alike, such as a missing table and a hidden one, must share a code.
 * docs/errors.md says what each means.
 */
export const ERROR_CODES = {
  download_failed: { status: 400 },
  invalid_argument: { status: 400 },
  invalid_body: { status: 400 },
  invalid_connector: { status: 400 },
  invalid_data: { status: 400 },
  invalid_json: { status: 400 },
  invalid_parameter: { status: 400 },
  invalid_project: { status: 400 },
  invalid_request: { status: 400 },
  invalid_setting: { status: 400 },
  invalid_sql: { status: 400 },
  job_ended: { status: 400 },
  not_supported: { status: 400 },
  query_failed: { status: 400 },
  query_too_complex: { status: 400 },
  result_too_large: { status: 400 },
  template_error: { status: 400 },
  wrong_resource_type: { status: 400 },
  filter_not_applicable: { status: 403 },
  forbidden: { status: 403 },
  invalid_token: { status: 403 },
  sql_not_allowed: { status: 403 },
  datasource_not_found: { status: 404 },
  deployment_not_found: { status: 404 },
  job_not_found: { status: 404 },
  not_found: { status: 404 },
  pipe_not_found: { status: 404 },
  route_not_found: { status: 404 },
  method_not_allowed: { status: 405 },
  query_timeout: { status: 408 },
  upload_timeout: { status: 408 },
  concurrent_change: { status: 409 },
  conflict: { status: 409 },
  deployment_conflict: { status: 409 },
  idempotency_key_reused: { status: 409 },
  job_failed: { status: 409 },
  name_taken: { status: 409 },
  not_managed: { status: 409 },
  resource_in_use: { status: 409 },
  unsafe_recompute: { status: 409 },
  body_too_large: { status: 413 },
  import_incomplete: { status: 422 },
  view_failed: { status: 422 },
  clickhouse_overloaded: { status: 429, retryAfterSeconds: 1 },
  ingest_overloaded: { status: 429, retryAfterSeconds: 1 },
  rate_limited: { status: 429 },
  too_many_jobs: { status: 429, retryAfterSeconds: 10 },
  too_many_queries: { status: 429, retryAfterSeconds: 1 },
  headers_too_large: { status: 431 },
  cancelled: { status: 499 },
  internal_error: { status: 500 },
  misconfigured: { status: 500 },
  partly_stored: { status: 500 },
  write_outcome_unknown: { status: 500 },
  not_implemented: { status: 501 },
  remote_error: { status: 502 },
  upstream_failed: { status: 502 },
  auth_unavailable: { status: 503, retryAfterSeconds: 1 },
  clickhouse_unavailable: { status: 503, retryAfterSeconds: 1 },
  disk_full: { status: 503, retryAfterSeconds: 5 },
  gateway_unreachable: { status: 503 },
  lock_unavailable: { status: 503, retryAfterSeconds: 1 },
  not_ready: { status: 503, retryAfterSeconds: 1 },
  spool_full: { status: 503, retryAfterSeconds: 5 },
  upstream_unavailable: { status: 503 },
  write_unavailable: { status: 503, retryAfterSeconds: 1 },
} as const satisfies Record<string, ErrorKind>;

export type ErrorCode = keyof typeof ERROR_CODES;

export function errorKind(code: ErrorCode): ErrorKind {
  return ERROR_CODES[code];
}
