import { tryParseJson } from '../../base/json.js';
import { sameColumns } from '../write/batcher.js';
import type { Block } from '../write/block.js';

const FORMAT = 1;

/** One line of a spool file. */
export interface SpoolRecord {
  readonly importId: string;
  readonly blocks: readonly Block[];
  /** For a request with an idempotency key, which could not be looked up. `body` is a digest. */
  readonly keyed?: { readonly key: string; readonly body: string };
}

export function formatRecord(record: SpoolRecord): string {
  return JSON.stringify({ format: FORMAT, ...record });
}

/** Undefined for a line that is damaged, or of a later format. */
export function parseRecord(line: string): SpoolRecord | undefined {
  const record = tryParseJson<SpoolRecord & { format: number }>(line);
  return record?.format === FORMAT && Array.isArray(record.blocks) ? record : undefined;
}

/**
 * Joins the blocks that have never been sent, so that a file takes few inserts, and keeps each table's rows in order.
 * The same file always gives the same blocks and tokens, so one that is stored a second time stores nothing.
 */
export function joinRecords(fileId: string, records: readonly SpoolRecord[]): SpoolRecord[] {
  const joined: SpoolRecord[] = [];
  const growing = new Map<
    string,
    { columns: readonly string[]; lines: string[]; rows: number; importIds: string[] }
  >();
  for (const record of records) {
    const { importId, blocks, keyed } = record;
    const [block] = blocks;
    if (keyed || !block || block.token !== undefined) {
      for (const { table } of blocks) growing.delete(table.name);
      joined.push(record);
      continue;
    }
    const last = growing.get(block.table.name);
    if (last && sameColumns(last.columns, block.columns)) {
      for (const line of block.lines) last.lines.push(line);
      for (let row = 0; row < block.rows; row++) last.importIds.push(importId);
      last.rows += block.rows;
      continue;
    }
    const importIds = Array<string>(block.rows).fill(importId);
    const first = { ...block, lines: [...block.lines], importIds, token: `spool:${fileId}:${joined.length}` };
    growing.set(block.table.name, first);
    joined.push({ importId, blocks: [first] });
  }
  return joined;
}
