import { retry } from '../../base/retry.js';
import type { Engine, QuerySettings } from '../../engine/engine.js';
import { EngineError } from '../../engine/engine-error.js';
import { isRefusal, storedNothing, unknownOutcome } from './write-error.js';

const FIRST_PAUSE_MS = 50;
const MAX_PAUSE_MS = 1000;

/** What the encoders count on, whatever the server's defaults. */
const SETTINGS: QuerySettings = {
  date_time_input_format: 'best_effort',
  input_format_null_as_default: 1,
  input_format_defaults_for_omitted_fields: 1,
  input_format_json_named_tuples_as_objects: 1,
  // Inside JSON and Dynamic values, a string stays a string and a boolean a boolean.
  input_format_try_infer_dates: 0,
  input_format_try_infer_datetimes: 0,
  input_format_json_read_bools_as_numbers: 0,
  // Deduplication numbers the blocks of an insert, so every attempt must make just one.
  input_format_parallel_parsing: 0,
  max_partitions_per_insert_block: 1000,
};

export interface InsertTarget {
  readonly database: string;
  readonly name: string;
  /** Whether an insert that is sent twice with one token is stored once. */
  readonly deduplicates: boolean;
}

export interface InsertBlock {
  readonly table: InsertTarget;
  readonly columns: readonly string[];
  readonly lines: readonly string[];
  readonly token: string;
}

/**
 * Inserts a block, and for up to `retryMs` retries it while its outcome is unknown. It fails with 429
 * or 503 only when nothing was stored, and passes on ClickHouse's refusal of the block as it is.
 */
export async function insertOnce(engine: Engine, block: InsertBlock, retryMs: number): Promise<void> {
  const { table, columns, token } = block;
  const insert = {
    database: table.database,
    table: table.name,
    columns,
    rows: toBytes(block.lines),
    deduplicationToken: token,
    repeatable: table.deduplicates,
    settings: SETTINGS,
  };
  let isOutcomeUnknown = false;
  const retryIf = (error: unknown): boolean => {
    if (isRefusal(error)) return false;
    isOutcomeUnknown ||= !storedNothing(error);
    return isOutcomeUnknown && error instanceof EngineError && table.deduplicates;
  };
  const delayMs = (attempts: number): number => Math.min(FIRST_PAUSE_MS * 2 ** (attempts - 1), MAX_PAUSE_MS);
  try {
    await retry(() => engine.insert(insert), { delayMs, timeoutMs: retryMs, retryIf });
  } catch (error) {
    throw isOutcomeUnknown && !isRefusal(error) ? unknownOutcome(table.name, error) : error;
  }
}

/** Joining the lines first would copy megabytes of text twice more. */
function toBytes(lines: readonly string[]): Buffer {
  const bytes = Buffer.allocUnsafe(lines.reduce((sum, line) => sum + Buffer.byteLength(line) + 1, 0));
  let at = 0;
  for (const line of lines) {
    at += bytes.write(line, at);
    at = bytes.writeUInt8(0x0a, at);
  }
  return bytes;
}
