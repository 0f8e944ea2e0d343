import type { ErrorCode } from './error-codes.js';
import { errorKind } from './error-codes.js';

export interface ErrorOptions {
  /** Overrides the code's status, for one that a template or another server chose. */
  readonly status?: number;
  /** Extra members of the JSON body, such as `parameter`, `pipe` and `node`. */
  readonly details?: Readonly<Record<string, unknown>>;
  readonly headers?: Readonly<Record<string, string>>;
  /** JSON text that replaces the whole body, as `custom_error` asks. */
  readonly body?: string;
  /** A fuller message that may hold SQL or paths. Only admins and the operator see it. */
  readonly adminMessage?: string;
  readonly cause?: unknown;
}

/** A refusal or failure. `message` is fit for any caller and never holds a secret. */
export class GatewayError extends Error {
  readonly status: number;

  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly options: ErrorOptions = {},
  ) {
    super(message, { cause: options.cause });
    this.name = 'GatewayError';
    this.status = options.status ?? errorKind(code).status;
  }

  /** The same code and status under another message. The old message's options are left out. */
  withMessage(message: string, options: ErrorOptions = {}): GatewayError {
    return new GatewayError(this.code, message, { status: this.status, ...options });
  }

  withDetails(details: ErrorOptions['details']): GatewayError {
    return this.withMessage(this.message, {
      ...this.options,
      details: { ...this.options.details, ...details },
    });
  }
}

// The refusals that many places give. Clients expect 403, not 401, for every fault of a token.
export const forbidden = refusalOf('forbidden');
export const invalidArgument = refusalOf('invalid_argument');
export const invalidBody = refusalOf('invalid_body');
export const invalidData = refusalOf('invalid_data');
export const wrongResourceType = refusalOf('wrong_resource_type');

function refusalOf(code: ErrorCode): (message: string) => GatewayError {
  return (message) => new GatewayError(code, message);
}

export function invalidToken(reason: string): GatewayError {
  return new GatewayError('invalid_token', `Invalid token: ${reason}`);
}

export function invalidParameter(parameter: string, message: string): GatewayError {
  return new GatewayError('invalid_parameter', message, { details: { parameter } });
}

/** An error whose cause only admins and the operator are told. */
export function causedBy(code: ErrorCode, message: string, cause: unknown): GatewayError {
  return new GatewayError(code, message, { cause, adminMessage: `${message}. ${describeError(cause)}` });
}

/** A `GatewayError` as it is, and this one in place of anything else. */
export function asGatewayError(error: unknown, code: ErrorCode, message: string): GatewayError {
  return error instanceof GatewayError ? error : new GatewayError(code, message);
}

/** Undefined if `work` throws a `GatewayError`. Anything else is a bug, and is thrown again. */
export function unlessRefused<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof GatewayError) return undefined;
    throw error;
  }
}

/** The JSON of an error reply. */
export function errorBody({ code, message, options }: GatewayError, shown = message): string {
  return options.body ?? JSON.stringify({ error: shown, code, ...options.details });
}

export function errorHeaders({ code, options }: GatewayError): Record<string, string> {
  const { retryAfterSeconds } = errorKind(code);
  return { ...(retryAfterSeconds && { 'Retry-After': String(retryAfterSeconds) }), ...options.headers };
}

/** Whether the error, or one that caused it, has this code. */
export function hasCode(error: unknown, code: ErrorCode): boolean {
  return error instanceof GatewayError && (error.code === code || hasCode(error.cause, code));
}

/** Whether the gateway or ClickHouse was overloaded or away, so that the same request may work later. */
export function isTemporary(error: unknown): boolean {
  return error instanceof GatewayError && (error.status === 429 || error.status === 503);
}

/** The fullest wording of any thrown value, for the operator. */
export function describeError(error: unknown): string {
  if (error instanceof GatewayError) return error.options.adminMessage ?? error.message;
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of an error of Node's, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}
