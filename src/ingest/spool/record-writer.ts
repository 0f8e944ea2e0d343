import type { Logger } from 'pino';
import { GatewayError, hasCode } from '../../base/error.js';
import { blocksOf, type KeyedWriter } from '../keys/keyed-writer.js';
import type { KeyedRequest } from '../keys/pending-requests.js';
import { Tally } from '../tally.js';
import type { Block } from '../write/block.js';
import type { BlockWriter, WriteRun } from '../write/block-writer.js';
import { failedInView, isOutage, rowException } from '../write/write-error.js';
import type { SpoolRecord } from './records.js';

/** The keyed requests among so many records share the inserts that write them down and record their keys. */
const RECORDS_AT_ONCE = 32;

export interface RecordContext {
  readonly writer: BlockWriter;
  readonly keyed: KeyedWriter;
  readonly log: Logger;
  onWrite(run: WriteRun): void;
}

/**
 * Stores spooled records in order, and calls `onStored` after each. A record that is given again is not stored twice,
 * for as long as its table knows its tokens.
 */
export async function storeRecords(
  context: RecordContext,
  datasource: string,
  records: readonly SpoolRecord[],
  onStored: () => void,
): Promise<void> {
  for (let at = 0; at < records.length; at += RECORDS_AT_ONCE) {
    const group = records.slice(at, at + RECORDS_AT_ONCE);
    const requests = await beginKeyed(context.keyed, datasource, group);
    const stored = new Map<KeyedRequest, Tally>();
    try {
      for (const record of group) {
        const request = requests.get(record);
        if (request) stored.set(request, await storeBlocks(context, datasource, record, blocksOf(request)));
        else if (!record.keyed) await storeBlocks(context, datasource, record, record.blocks);
        onStored();
      }
    } catch (error) {
      // The spool keeps them. If they stayed pending, they would be finished ahead of the records before them.
      const rest = isOutage(error) ? [] : [...requests.values()].filter((request) => !stored.has(request));
      await Promise.all(rest.map((request) => context.keyed.pending.cancel(request)));
      throw error;
    } finally {
      await Promise.all([...stored].map(([request, tally]) => context.keyed.record(request, tally.counts)));
    }
  }
}

/** Writes down the keyed requests that are not stored yet, and gives them. One that was spooled twice is given once. */
async function beginKeyed(
  keyed: KeyedWriter,
  datasource: string,
  records: readonly SpoolRecord[],
): Promise<Map<SpoolRecord, KeyedRequest>> {
  const [requests, seen] = [new Map<SpoolRecord, KeyedRequest>(), new Set<string>()];
  const lookUp = async (record: SpoolRecord): Promise<void> => {
    const { importId, blocks, keyed: identity } = record;
    if (!identity || seen.has(identity.body + identity.key)) return;
    seen.add(identity.body + identity.key);
    const key = await keyed.generations.digestOf(datasource, identity.key);
    const request = { datasource, importId, blocks, key, body: identity.body };
    // A key that turns out to have had another body is no reason to drop rows that were acknowledged.
    const earlier = await keyed.keys
      .find(request)
      .catch((error: unknown) =>
        hasCode(error, 'idempotency_key_reused') ? undefined : Promise.reject(error),
      );
    if (!earlier) requests.set(record, request);
  };
  await Promise.all(records.map(lookUp));
  await Promise.all([...requests.values()].map((request) => keyed.writeDown(request)));
  return requests;
}

async function storeBlocks(
  { writer, log, onWrite }: RecordContext,
  datasource: string,
  { importId }: SpoolRecord,
  blocks: readonly Block[],
): Promise<Tally> {
  const run = { datasource, importId, tally: new Tally(), isAcknowledged: true };
  try {
    for (const block of blocks) {
      await writer.storeSaved(block, run).catch((error: unknown) => {
        if (!isBeyondRetry(block, error)) throw error;
        const fields = { datasource, rows: block.rows, error: error.message };
        log.error(fields, 'A view fails on spooled events, so they are quarantined');
        const fault = { column: '', reason: error.message };
        return writer.quarantine(
          block,
          new Map(Array.from({ length: block.rows }, (_, at) => [at, fault])),
          run,
        );
      });
    }
    return run.tally;
  } finally {
    onWrite(run);
  }
}

/**
 * Whether a view fails on these rows together, though on none alone, or a retry would double them. A view that fails
 * for another reason, such as a missing table, leaves them in the spool: an earlier attempt may have stored them.
 */
function isBeyondRetry({ table, isQuarantine }: Block, error: unknown): error is GatewayError {
  if (isQuarantine || !(error instanceof GatewayError) || error.code !== 'view_failed') return false;
  return rowException(error.cause) !== undefined || (failedInView(error.cause) && !table.deduplicates);
}
