import { invalidParameter } from './error.js';

/**
 * Every Boolean request parameter is read here: `true`, `false`, `1` or `0`, in any case. Anything else is refused,
 * since `dry_run=yse` must not delete, unless the parameter has a harmless meaning for it in `otherwise`.
 */
export function parseBoolean(parameter: string, text: string, otherwise?: boolean): boolean {
  if (/^(true|1)$/i.test(text)) return true;
  if (/^(false|0)$/i.test(text)) return false;
  if (otherwise !== undefined) return otherwise;
  throw invalidParameter(parameter, `The parameter "${parameter}" must be true or false`);
}
