import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { failOnErrors } from '../../project/problem.js';
import { literal } from '../../sql/quote.js';
import type { DesiredState, Proposal } from '../plan/proposal.js';
import { refuseLoss } from '../problems.js';
import type { DirectWrites } from './direct-writes.js';

/**
 * Runs while writers are held for the swap. It refuses to lose rows that were sent straight to a target since
 * the plan was made, and lets a renamed datasource keep its record. It gives the records that the swap outdates.
 */
export async function guardDirectRows(
  { engine, directWrites }: { readonly engine: Engine; readonly directWrites: DirectWrites },
  desired: DesiredState,
  { plan, dropped }: Proposal,
): Promise<string[]> {
  const recomputed = plan.rebuild.tables.flatMap(({ table, isRecomputed }) => (isRecomputed ? table : []));
  const [from = '', to = ''] = desired.rename ?? [];
  const emptied = [...recomputed.map(({ name }) => name), ...dropped, ...(desired.rename ? [from] : [])];
  if (emptied.length === 0) return [];
  const written = await directWrites.list();
  for (const { name, location } of recomputed) {
    if (!written.includes(name) || !(await mayHaveRows(engine, name))) continue;
    const action = `recompute "${name}", as rows were sent straight to it meanwhile`;
    failOnErrors(refuseLoss(desired, location, action));
  }
  if (written.includes(from)) await directWrites.record(to);
  return emptied.filter((name) => written.includes(name));
}

async function mayHaveRows(engine: Engine, name: string): Promise<boolean> {
  const found = await readRows(
    engine,
    `SELECT name FROM system.tables WHERE database = ${literal(engine.database)} AND name = ${literal(name)}
       AND (ifNull(total_rows, 1) > 0 OR engine = 'Null')`,
  );
  return found.length > 0;
}
