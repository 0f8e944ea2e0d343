import type { Engine } from '../engine/engine.js';
import { stateDatabase } from '../engine/state.js';
import { identifier, literal } from '../sql/quote.js';
import type { ListedTable } from './drop-tables.js';
import { dropTables, listTables } from './drop-tables.js';
import { isUnowned, ownerOf, ownerPrefix } from './names.js';
import type { TableContext } from './temporary-tables.js';

const UNOWNED_LIFETIME_SECONDS = 3600;

interface SweepContext extends Required<TableContext> {
  /** This gateway is starting, so none of its own work is under way. */
  readonly isStarting: boolean;
}

/** Drops the temporary tables of dead gateways. It gives those gateways, with any of `others` that are dead. */
export async function sweepDeadGateways(
  { engine, heartbeat, gate, isStarting }: SweepContext,
  others: readonly string[],
): Promise<Set<string>> {
  const isInState = ({ database }: ListedTable): boolean => database === stateDatabase(engine);
  const tables = (await listTables(engine)).filter(isInState);
  const dead = await heartbeat.findDead([...tables.flatMap(({ table }) => ownerOf(table) ?? []), ...others]);
  const isLeftOver = ({ table, ageSeconds }: ListedTable): boolean =>
    isUnowned(table)
      ? (isStarting && heartbeat.peers === 'none') || ageSeconds > UNOWNED_LIFETIME_SECONDS
      : dead.has(ownerOf(table) ?? '');
  if (engine.capabilities.supportsOtherClients)
    for (const gateway of dead) await killInserts(engine, gateway);
  if (tables.some(isLeftOver))
    await dropTables(engine, (table) => isInState(table) && isLeftOver(table), gate.hold.bind(gate));
  return dead;
}

/** A table cannot be dropped while an insert runs on it. Without the right to KILL, the drop waits instead. */
async function killInserts(engine: Engine, gateway: string): Promise<void> {
  const start = literal(`INSERT INTO ${identifier(stateDatabase(engine))}.\`${ownerPrefix(gateway)}`);
  const sql = `KILL QUERY WHERE query_kind = 'Insert' AND position(query, ${start}) > 0 ASYNC`;
  await engine.command({ sql }).catch(() => {});
}
