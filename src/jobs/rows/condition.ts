import { GatewayError } from '../../base/error.js';
import type { Planner, Requester } from '../../query/plan/planner.js';
import { readFragment } from '../../sql/fragment.js';

const HEAD = 'SELECT 1 WHERE ';

/** A caller's condition on a datasource's rows, which has passed the guard. */
export interface Condition {
  /** As the caller wrote it. */
  readonly text: string;
  /** In brackets, with what the token may see of each table in the place of its name. */
  readonly guardedSql: string;
  /** The datasources that it reads. */
  readonly reads: readonly string[];
}

export async function guardCondition(
  text: string,
  requester: Requester,
  planner: Planner,
): Promise<Condition> {
  const expansion = await planner.select(requester, `${HEAD}(${readFragment(text).sql})`);
  if (!expansion.sql.startsWith(HEAD))
    throw new GatewayError('invalid_parameter', 'The condition must be one SQL expression');
  if (Object.keys(expansion.secrets).length > 0)
    throw new GatewayError(
      'invalid_parameter',
      'A condition cannot read a pipe that uses a secret, which ClickHouse would store',
    );
  return { text, guardedSql: `(${expansion.sql.slice(HEAD.length)})`, reads: expansion.datasources };
}
