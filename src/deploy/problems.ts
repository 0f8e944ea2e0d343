import { isRefusal } from '../engine/engine-error.js';
import { errorAt, warningAt } from '../project/problem.js';
import type { Location, Problem } from '../project/project.js';

const MAX_MESSAGE_LENGTH = 300;

/** An error, or a warning where the loss is allowed. */
export function refuseLoss(
  { allowDestructive }: { readonly allowDestructive: boolean },
  location: Location,
  action: string,
  advice?: string,
): Problem[] {
  if (allowDestructive) return [warningAt(location, `data may be lost: ${action}`)];
  const ways = [advice, 'To accept the loss, deploy with --allow-destructive-operations.'].filter(Boolean);
  return [errorAt(location, `cannot ${action}: that would lose data. ${ways.join(' ')}`)];
}

/**
 * Why ClickHouse refused a statement, without the SQL that it quotes. Any other failure, such as a lost
 * connection, is no fault of the project and is thrown again.
 */
export function refusalReason(error: unknown, rewrite = (text: string): string => text): string {
  if (!isRefusal(error)) throw error;
  const text = rewrite(error.exception?.text ?? error.message).replace(/\s+/g, ' ');
  const hint = /Maybe you meant: \['([^']+)'/.exec(text)?.[1];
  const reason = text
    .replace(/^.*?DB::Exception: /, '')
    .replace(/[.:]? (?:in scope|in query|while processing|Expected one of|Maybe you meant)\b.*/i, '')
    .replace(/\.? \([A-Z_]+\).*$/, '')
    .replace(/: failed at position \d+ (\(.*?\))(?: \(line \d+, col \d+\))?:.*/, ' at $1')
    .slice(0, MAX_MESSAGE_LENGTH);
  return hint ? `${reason}. Did you mean "${hint}"?` : reason;
}
