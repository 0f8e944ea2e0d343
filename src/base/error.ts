export interface ErrorOptions {
  /** Extra members of the JSON body, such as `parameter`, `pipe` and `node`. */
  readonly details?: Readonly<Record<string, string>>;
  readonly headers?: Readonly<Record<string, string>>;
  /** JSON text that replaces the whole body, as `custom_error` asks. */
  readonly body?: string;
  /** A fuller message that may hold SQL or paths. Only admins and the operator see it. */
  readonly adminMessage?: string;
  readonly cause?: unknown;
}

/** A refusal or failure with its HTTP status. `message` is fit for any caller and never holds a secret. */
export class GatewayError extends Error {
  readonly status: number;
  readonly options: ErrorOptions;

  constructor(status: number, message: string, options: ErrorOptions = {}) {
    super(message, { cause: options.cause });
    this.name = 'GatewayError';
    this.status = status;
    this.options = options;
  }
}

/** The fullest wording of any thrown value, for the operator. */
export function describeError(error: unknown): string {
  if (error instanceof GatewayError) return error.options.adminMessage ?? error.message;
  return error instanceof Error ? error.message : String(error);
}
