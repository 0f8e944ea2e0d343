import { GatewayError } from '../../base/error.js';
import { remember } from '../../base/remember.js';
import type { Engine } from '../../engine/engine.js';
import type { ClickHouseException } from '../../engine/engine-error.js';
import { quarantineName } from '../../project/quarantine.js';
import { readColumns } from '../../tables/live-tables.js';
import type { Fault } from '../map/mapper.js';
import type { Tally } from '../tally.js';
import type { Batcher } from './batcher.js';
import type { Block } from './block.js';
import { singleLines } from './find-faults.js';
import type { InsertBlock, InsertTarget } from './insert-once.js';
import { quarantineSavedLines, withColumns } from './saved-lines.js';
import { isOutage } from './write-error.js';

const FAILED_VIEW = /while pushing to view (?:`[^`]*`|\w+)\.`?([^\s:`]+?)`?[.:]?(?:\s|$)/;

/** One request's writes. */
export interface WriteRun {
  readonly datasource: string;
  readonly importId: string;
  readonly tally: Tally;
  /** Aborting ends the wait for ClickHouse, with the signal's reason or an unknown outcome. */
  readonly signal?: AbortSignal;
  readonly isAcknowledged?: boolean;
  /** Takes a block that an outage keeps from ClickHouse. */
  readonly spool?: (block: Block) => Promise<void>;
}

/** Stores blocks, and quarantines the rows that ClickHouse refuses. */
export class BlockWriter {
  private readonly spooled = new WeakMap<InsertBlock, Promise<void>>();

  constructor(
    private readonly engine: Engine,
    private readonly batcher: Batcher,
  ) {}

  async store(block: Block, run: WriteRun): Promise<void> {
    const refused = await this.writeOrSpool(block, run);
    run.tally.count(block, block.rows - refused.size);
    if (refused.size === 0) return;
    if (block.isQuarantine)
      throw new GatewayError('internal_error', `"${block.table.name}" refused ${refused.size} rows`);
    const faults = [...refused].map(
      ([at, exception]) => [at, engineFault(exception, block.columns)] as const,
    );
    await this.quarantine(block, new Map(faults), run);
  }

  /** For a block that was saved earlier, since when its table may have lost columns. */
  async storeSaved(block: Block, run: WriteRun): Promise<void> {
    const columns = await this.columnsOf(block.table);
    await this.store(columns.length > 0 ? withColumns(block, columns) : block, run);
  }

  async quarantine(block: Block, faults: ReadonlyMap<number, Fault>, run: WriteRun): Promise<void> {
    const table = {
      database: this.engine.database,
      name: quarantineName({ name: run.datasource }),
      deduplicates: true,
    };
    const { columns, lines } =
      block.toQuarantine?.(faults) ??
      quarantineSavedLines(block, faults, run.importId, await this.columnsOf(table));
    run.tally.addFaults([...faults.values()]);
    const token = block.token && `${block.token}:refused`;
    await this.store({ table, columns, lines, rows: lines.length, token, isQuarantine: true }, run);
  }

  private async writeOrSpool(
    block: Block,
    { signal, spool, isAcknowledged }: WriteRun,
  ): Promise<Map<number, ClickHouseException>> {
    const { table, columns, lines, token, isQuarantine } = block;
    const { refused, failure, inDoubt } = await this.batcher.write({
      table,
      columns,
      lines,
      token,
      signal,
      isAcknowledged,
    });
    if (!failure) return refused;
    if (!spool || !isOutage(failure)) throw failure;
    if (!inDoubt) {
      await spool(block);
      return new Map();
    }
    // Only the whole shared insert, under its token, can be sent again without doubling or dropping a row.
    const saved = remember(this.spooled, inDoubt, () =>
      spool({ ...inDoubt, rows: singleLines(inDoubt.lines).length, isQuarantine }),
    );
    await saved.catch(() => Promise.reject(failure));
    return refused;
  }

  private async columnsOf({ database, name }: InsertTarget): Promise<string[]> {
    return (await readColumns(this.engine, { database, table: name })).map((column) => column.name);
  }
}

function engineFault({ name, text }: ClickHouseException, columns: readonly string[]): Fault {
  const column = columns.find((candidate) => text.includes(`the value of key ${candidate})`)) ?? '';
  const [words = ''] = text
    .replace(/^.*DB::Exception: /, '')
    .split(/\n|: while (?:executing|pushing)|: \(while reading/);
  const view = FAILED_VIEW.exec(text)?.[1];
  const subject = view === undefined ? 'ClickHouse' : `The materialized view "${view}"`;
  return { column, reason: `${subject} refused the row (${name}): ${words}` };
}
