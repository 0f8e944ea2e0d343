import type { Grant } from '../../auth/grant.js';
import { GatewayError } from '../../base/error.js';
import type { Project } from '../../project/project.js';
import type { SqlGuard } from '../../query/guard/guard.js';
import { outputForFormat } from '../../query/plan/output.js';
import type { PlanOptions } from '../../query/plan/plan.js';
import { planSql } from '../../query/plan/plan-sql.js';
import type { Caller } from '../../query/run/runner.js';
import { readFragment } from '../../sql/fragment.js';

const HEAD = 'SELECT 1 WHERE ';

/** A caller's condition on a datasource's rows, which has passed the guard. */
export interface Condition {
  /** In brackets, with what the token may see of each table in the place of its name. */
  readonly guardedSql: string;
}

export interface Asker {
  readonly grant: Grant;
  readonly project: Project;
  readonly caller: Caller;
}

export async function guardCondition(
  text: string,
  { grant, project, caller }: Asker,
  { guard, planOptions }: { guard: SqlGuard; planOptions: PlanOptions },
): Promise<Condition> {
  const sql = `${HEAD}(${readFragment(text).sql})`;
  const parameters = new Map();
  const guarded = await guard.select(sql, project, caller);
  const output = outputForFormat('JSON', parameters);
  const statement = { sql, lowered: {} };
  const { expansion } = planSql({ project, grant, parameters, output, guarded, statement }, planOptions);
  for (const filter of expansion.filters) await guard.filter(filter, project, caller);
  if (!expansion.sql.startsWith(HEAD))
    throw new GatewayError('invalid_parameter', 'The condition must be one SQL expression');
  if (Object.keys(expansion.secrets).length > 0)
    throw new GatewayError(
      'invalid_parameter',
      'A condition cannot read a pipe that uses a secret, which ClickHouse would store',
    );
  return { guardedSql: `(${expansion.sql.slice(HEAD.length)})` };
}
