import { type ErrorOptions, GatewayError } from '../base/error.js';

/** Python's exception classes, each with the one that it derives from. */
const PARENTS = {
  Exception: 'Exception',
  ValueError: 'Exception',
  TypeError: 'Exception',
  AttributeError: 'Exception',
  LookupError: 'Exception',
  KeyError: 'LookupError',
  IndexError: 'LookupError',
  ArithmeticError: 'Exception',
  ZeroDivisionError: 'ArithmeticError',
  OverflowError: 'ArithmeticError',
} as const;

type FailureClass = keyof typeof PARENTS;

export const CATCHABLE_CLASSES: readonly string[] = Object.keys(PARENTS);

/** Begins the messages that users' tests compare letter for letter. */
export const MESSAGE_PREFIX = 'Template Syntax Error: ';

/** A failure of rendering that `try` can catch. */
export class Failure extends GatewayError {
  constructor(
    readonly pythonClass: FailureClass,
    message: string,
    options: ErrorOptions = {},
  ) {
    super('template_error', message, options);
  }
}

/** A failure caused by the argument at `slot` of the signature. Other failures are put down to the first. */
export class ArgumentFailure extends Failure {
  constructor(
    readonly slot: number,
    message: string,
  ) {
    super('ValueError', message);
  }
}

/** A cap was reached. No template can catch this. */
export class LimitExceeded extends GatewayError {
  constructor(message: string) {
    super('query_too_complex', message);
  }
}

export function isCaughtBy(error: GatewayError, classes: readonly string[]): boolean {
  const own = classOf(error);
  return classes.some((each) => each === 'Exception' || each === own || each === PARENTS[own]);
}

export function isCatchable(error: unknown): error is GatewayError {
  return error instanceof GatewayError && !(error instanceof LimitExceeded);
}

/** The same failure, naming the request parameter at fault unless it already names one. */
export function withParameterName(error: unknown, parameter: string | undefined): unknown {
  if (parameter === undefined || !isCatchable(error) || error.options.details) return error;
  return new Failure(classOf(error), error.message, {
    ...error.options,
    status: error.status,
    details: { parameter },
  });
}

/** Errors from outside the evaluator, such as those of quoting, count as a ValueError. */
function classOf(error: GatewayError): FailureClass {
  return error instanceof Failure ? error.pythonClass : 'ValueError';
}

export class TemplateSyntaxError extends GatewayError {
  /** `line` is counted from 1, within the template's source. */
  constructor(
    message: string,
    readonly line: number,
  ) {
    super('template_error', message);
    this.name = 'TemplateSyntaxError';
  }
}
