import { retry } from '../../base/retry.js';
import type { Engine, QuerySettings } from '../../engine/engine.js';
import { EngineError, isRefusal } from '../../engine/engine-error.js';
import { storedNothing, unknownOutcome } from './write-error.js';

const FIRST_PAUSE_MS = 50;
const MAX_PAUSE_MS = 500;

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
  // History may span any number of partitions, also in a view, which cannot be given half of a block.
  max_partitions_per_insert_block: 0,
};

export interface InsertContext {
  readonly engine: Engine;
  /** How long writers wait for an insert whose outcome is unknown. */
  readonly retryMs: number;
  /** Aborted when the gateway stops. */
  readonly stopping: AbortSignal;
  /** A signal that is aborted when ClickHouse is next found frozen. */
  nextFreeze(): AbortSignal;
}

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
 * Inserts a block, and retries it while its outcome is unknown. It fails with 429 or 503 only when nothing was
 * stored, and passes on ClickHouse's refusal of the block as it is.
 *
 * After `retryMs` it calls `onOverdue`, and goes on for as long as ClickHouse is away, since the table may have rows
 * that its views lack. A trial stores nothing that matters, and ends then.
 */
export async function insertOnce(
  context: InsertContext,
  { table, columns, lines, token }: InsertBlock,
  purpose: 'trial' | { readonly onOverdue: (cause: unknown) => void },
): Promise<void> {
  const { engine, retryMs, stopping } = context;
  const insert = {
    database: table.database,
    table: table.name,
    columns,
    rows: toBytes(lines),
    deduplicationToken: token,
    repeatable: table.deduplicates,
    isExpendable: purpose === 'trial',
    settings: SETTINGS,
  };
  const deadline = performance.now() + retryMs;
  let isOutcomeUnknown = false;
  const retryIf = (error: unknown): boolean => {
    if (isRefusal(error)) return false;
    isOutcomeUnknown ||= !storedNothing(error);
    if (!isOutcomeUnknown || !(error instanceof EngineError) || !table.deduplicates || stopping.aborted)
      return false;
    if (performance.now() < deadline) return true;
    // A full disk or an overload may last until someone truncates the table, which waits for this insert.
    if (purpose === 'trial' || error.code !== 'clickhouse_unavailable') return false;
    purpose.onOverdue(error);
    return true;
  };
  const delayMs = (attempts: number): number => Math.min(FIRST_PAUSE_MS * 2 ** (attempts - 1), MAX_PAUSE_MS);
  try {
    await retry(() => engine.insert({ ...insert, signal: context.nextFreeze() }), { delayMs, retryIf });
  } catch (error) {
    throw isOutcomeUnknown && !isRefusal(error) && purpose !== 'trial'
      ? unknownOutcome(table.name, error)
      : error;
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
