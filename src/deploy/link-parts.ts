import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { literal } from '../sql/quote.js';

/** The statements that give the empty table `to` the parts of `from`, by hard links. Both names are quoted. */
export async function linkStatements(engine: Engine, from: string, to: string): Promise<string[]> {
  if (!engine.isReplicated) return [`ALTER TABLE ${to} ATTACH PARTITION ALL FROM ${from}`];
  // A replicated table would attach only one of two equal parts. REPLACE takes all, but of one partition.
  const partitions = await readRows<{ id: string }>(
    engine,
    `SELECT DISTINCT _partition_id AS id FROM ${from}`,
  );
  return partitions.map(({ id }) => `ALTER TABLE ${to} REPLACE PARTITION ID ${literal(id)} FROM ${from}`);
}
