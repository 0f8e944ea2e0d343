import { retry } from '../base/retry.js';
import type { Engine } from '../engine/engine.js';
import { hasException } from '../engine/engine-error.js';
import { readRows } from '../engine/read-rows.js';
import { literal, tableName } from '../sql/quote.js';

/** A staged table of the project's database, whose parts are to be added to another. */
export interface Attachment {
  readonly from: string;
  readonly to: string;
  /** The highest block number that `to` had before. With its writers held, any higher one has been attached. */
  readonly lastBlock: number;
}

interface Part {
  readonly name: string;
  readonly partition: string;
  readonly first: number;
  readonly last: number;
  readonly rows: number;
}

export async function identifyAttachment(
  engine: Engine,
  { from, to }: Omit<Attachment, 'lastBlock'>,
): Promise<Attachment> {
  const parts = await readParts(engine, to);
  return { from, to, lastBlock: parts.reduce((most, { last }) => Math.max(most, last), 0) };
}

export async function attach(engine: Engine, { from, to }: Attachment): Promise<void> {
  await alter(engine, to, `ATTACH PARTITION ALL FROM ${tableName(engine.database, from)}`);
}

/** Attaches what is missing, wherever an earlier attempt stopped. */
export function finishAttaching(engine: Engine, { from, to, lastBlock }: Attachment): Promise<void> {
  const attempt = async (): Promise<void> => {
    const [staged, live] = [await readParts(engine, from), await readParts(engine, to)];
    for (const id of new Set(staged.map(({ partition }) => partition))) {
      const added = live.filter(({ partition, last }) => partition === id && last > lastBlock);
      const wanted = rowsOf(staged.filter(({ partition }) => partition === id));
      if (added.some(({ first }) => first <= lastBlock) || rowsOf(added) === wanted) continue;
      // A kill can come between the parts of one partition.
      for (const { name } of added) await alter(engine, to, `DROP PART ${literal(name)}`);
      await alter(engine, to, `ATTACH PARTITION ID ${literal(id)} FROM ${tableName(engine.database, from)}`);
    }
  };
  const wasMerged = (error: unknown): boolean => hasException(error, 'NO_SUCH_DATA_PART');
  return retry(attempt, { delayMs: 100, maxAttempts: 10, retryIf: wasMerged });
}

/** From the table itself, since `system.parts` needs a grant of its own. */
function readParts(engine: Engine, table: string): Promise<Part[]> {
  const block = (at: number): string => `toUInt64(splitByChar('_', c__part)[${at}])`;
  return readRows(
    engine,
    `SELECT c__part AS name, splitByChar('_', c__part)[1] AS partition, ${block(2)} AS first, ${block(3)} AS last, c__rows AS rows
     FROM (SELECT _part AS c__part, count() AS c__rows FROM ${tableName(engine.database, table)} GROUP BY _part)`,
  );
}

function rowsOf(parts: readonly Part[]): number {
  return parts.reduce((sum, { rows }) => sum + rows, 0);
}

async function alter(engine: Engine, table: string, command: string): Promise<void> {
  await engine.command({ sql: `ALTER TABLE ${tableName(engine.database, table)} ${command}` });
}
