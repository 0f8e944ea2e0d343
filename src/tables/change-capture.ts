import type { TableName } from '../sql/quote.js';
import { quoted } from '../sql/quote.js';
import { selectColumns } from './insert-select.js';
import { plainColumns, Snapshot } from './snapshot.js';
import type { TemporaryTables } from './temporary-tables.js';
import { UNSORTED } from './temporary-tables.js';

/**
 * Gives each row of a table that is being written exactly once: old rows from a snapshot, and later ones from a
 * buffer that a view fills. The view only copies, so no fault in what reads the rows later can fail an insert.
 */
export class ChangeCapture {
  private constructor(
    private readonly temporary: TemporaryTables,
    private readonly source: TableName,
    readonly snapshot: Snapshot,
    readonly buffer: TableName,
    readonly batch?: TableName,
  ) {}

  /**
   * Creates its empty tables. With `laterWhere` the buffer is a clone of the source, so that the condition can use
   * `_partition_id`. Its rows are then not cut into batches, but all wait for the end.
   */
  static async prepare(
    temporary: TemporaryTables,
    { table: source, laterWhere }: { readonly table: TableName; readonly laterWhere?: string },
  ): Promise<ChangeCapture> {
    const snapshot = await Snapshot.prepare(temporary, source);
    if (laterWhere !== undefined)
      return new ChangeCapture(temporary, source, snapshot, await temporary.clone('new', source));
    const buffer = await temporary.create('new', plainColumns(snapshot.columns), UNSORTED);
    const batch = await temporary.create('batch', plainColumns(snapshot.columns), UNSORTED);
    return new ChangeCapture(temporary, source, snapshot, buffer, batch);
  }

  /** The caller holds the source's writers meanwhile, so that each row falls on one side of the snapshot. */
  async start(): Promise<void> {
    await this.snapshot.take();
    await this.temporary.createView(selectColumns(this.snapshot.columns, quoted(this.source)), this.buffer);
  }

  /** Moves the buffer's rows into the batch, in place of the last batch. The caller holds the source's writers. */
  async cutBatch(): Promise<void> {
    if (!this.batch) return;
    await this.temporary.run({ sql: `TRUNCATE TABLE ${quoted(this.batch)}` });
    await this.temporary.run({
      sql: `ALTER TABLE ${quoted(this.buffer)} MOVE PARTITION tuple() TO TABLE ${quoted(this.batch)}`,
    });
  }
}
