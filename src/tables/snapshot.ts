import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { readEngineClauses, withoutReplication } from '../sql/engine-clauses.js';
import type { TableName } from '../sql/quote.js';
import { identifier, literal, quoted } from '../sql/quote.js';
import { insertSelect, selectColumns } from './insert-select.js';
import type { ColumnShape, LiveTable } from './live-tables.js';
import { readColumns, readLiveTable } from './live-tables.js';
import type { TemporaryTables } from './temporary-tables.js';
import { UNSORTED } from './temporary-tables.js';

/** The engines whose parts a clone can share by hard links. */
const LINKABLE = /^(?!Replicated|Shared)\w*MergeTree\b/;
const KEEPER_PATH_BY_UUID = /^\w*MergeTree\('[^']*\{uuid\}/;
/** With no column that marks deletions, FINAL drops only rows that a merge would. */
const PLAIN_REPLACING = /^ReplacingMergeTree(\([^,)]*\))? /;

/** The rows of a table at one moment. A ReplacingMergeTree is read with FINAL, so that merges make no difference. */
export class Snapshot {
  private constructor(
    private readonly temporary: TemporaryTables,
    private readonly source: LiveTable,
    readonly columns: readonly ColumnShape[],
    private readonly table: TableName,
  ) {}

  /** Creates its empty table. */
  static async prepare(temporary: TemporaryTables, name: TableName): Promise<Snapshot> {
    const { engine } = temporary;
    const source = await readLiveTable(engine, name);
    const all = await readColumns(engine, name);
    const columns = all.filter(({ defaultKind }) => defaultKind !== 'EPHEMERAL');
    const table = isLinkable(engine, source)
      ? await temporary.clone('snapshot', name)
      : await temporary.create('snapshot', plainColumns(columns), UNSORTED);
    await temporary.run({
      sql: `ALTER TABLE ${quoted(table)} MODIFY SETTING max_bytes_to_merge_at_max_space_in_pool = 0`,
    });
    return new Snapshot(temporary, source, columns, table);
  }

  /** The caller holds the source's writers meanwhile. Where parts can be linked, no row is copied. */
  async take(): Promise<void> {
    const { temporary, source, table } = this;
    const { engine } = temporary;
    const columns = this.columns.map(({ name }) => name);
    if (!isLinkable(engine, source))
      return temporary.run(
        await insertSelect(engine, { into: table, from: this.latestRows(source), columns }),
      );
    for (const sql of await linkStatements(engine, source, table)) await temporary.run({ sql });
  }

  /** What follows FROM to read it, or one of its partitions, under the source's name. */
  from(partition?: string): string {
    const where = partition === undefined ? '1' : `_partition_id = ${literal(partition)}`;
    const isLinked = isLinkable(this.temporary.engine, this.source);
    return `${isLinked ? this.latestRows(this.table, where) : quoted(this.table)} AS ${identifier(this.source.table)} WHERE ${where}`;
  }

  partitions(): Promise<string[]> {
    return readPartitions(this.temporary.engine, this.table);
  }

  /** Merges never cross partitions, so FINAL must not. In a subquery, that setting cannot reach a user's own FINAL. */
  private latestRows(table: TableName, where = '1'): string {
    const { engineFull } = this.source;
    if (!PLAIN_REPLACING.test(withoutReplication(engineFull))) return quoted(table);
    const partition = readEngineClauses(engineFull).has('PARTITION BY') ? [{ name: '_partition_value' }] : [];
    const select = selectColumns([...this.columns, { name: '_partition_id' }, ...partition], quoted(table));
    return `(${select} FINAL WHERE ${where} SETTINGS do_not_merge_across_partitions_select_final = 1)`;
  }
}

/** With no default, so that each value is kept as it is given. */
export function plainColumns(columns: readonly ColumnShape[]): string[] {
  return columns.map(({ name, type }) => `${identifier(name)} ${type}`);
}

/** The statements that give the empty table `to` the parts of `from`, by hard links. */
export async function linkStatements(engine: Engine, from: TableName, to: TableName): Promise<string[]> {
  const commands = engine.capabilities.supportsAttachingEqualParts
    ? ['ATTACH PARTITION ALL']
    : (await readPartitions(engine, from)).map((id) => `REPLACE PARTITION ID ${literal(id)}`);
  return commands.map((command) => `ALTER TABLE ${quoted(to)} ${command} FROM ${quoted(from)}`);
}

async function readPartitions(engine: Engine, table: TableName): Promise<string[]> {
  const sql = `SELECT DISTINCT _partition_id AS id FROM ${quoted(table)}`;
  return (await readRows<{ id: string }>(engine, sql)).map(({ id }) => id).sort();
}

function isLinkable({ capabilities }: Engine, { engineFull }: LiveTable): boolean {
  if (LINKABLE.test(engineFull)) return true;
  return capabilities.supportsReplicatedClones && KEEPER_PATH_BY_UUID.test(engineFull);
}
