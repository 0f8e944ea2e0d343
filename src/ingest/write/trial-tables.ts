import { randomUUID } from 'node:crypto';
import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { stateDatabase } from '../../engine/state.js';
import { literal, tableName } from '../../sql/quote.js';
import { replaceTables } from '../../sql/replace-tables.js';
import { findTableReferences } from '../../sql/table-references.js';
import { significantTokens } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';
import { insertOnce, type Table } from './insert-once.js';

const PREFIX = 'trial_insert_';
/** A copy with any other engine could write to something outside itself. */
const LOCAL_ENGINE = /^(?!Replicated|Shared)\w*MergeTree$/;

type TableName = Pick<Table, 'database' | 'name'>;

/**
 * Empty copies of a table and of the views that it feeds. A failed insert can leave rows behind, so the
 * search for the rows at fault happens here.
 */
export class TrialTables {
  private readonly id = randomUUID().replaceAll('-', '');
  private readonly database: string;
  private readonly copies = new Map<string, string>();
  private created = 0;

  constructor(
    private readonly engine: Engine,
    private readonly table: TableName,
    private readonly columns: readonly string[],
  ) {
    this.database = stateDatabase(engine);
  }

  async open(): Promise<void> {
    await this.copy(this.table);
  }

  /** Fails as an insert of these lines into the real table would. */
  async insert(lines: readonly string[]): Promise<void> {
    const table = { database: this.database, name: await this.copy(this.table), deduplicates: true };
    await insertOnce(this.engine, { table, columns: this.columns, lines, token: randomUUID() }, 0);
  }

  /** Also drops what a gateway that was killed during a search left behind. */
  async close(): Promise<void> {
    const tables = await readRows<{ name: string }>(
      this.engine,
      `SELECT name FROM system.tables WHERE database = ${literal(this.database)} AND startsWith(name, '${PREFIX}')
       AND (startsWith(name, '${PREFIX}${this.id}') OR metadata_modification_time < now() - INTERVAL 1 HOUR)
       ORDER BY engine != 'MaterializedView'`,
    );
    for (const { name } of tables) {
      await this.engine.command({ sql: `DROP TABLE IF EXISTS ${tableName(this.database, name)} SYNC` });
    }
  }

  private async copy(table: TableName): Promise<string> {
    const original = tableName(table.database, table.name);
    const known = this.copies.get(original);
    if (known) return known;
    const name = this.nextName();
    this.copies.set(original, name);
    const [found] = await readRows<{ engine: string }>(
      this.engine,
      `SELECT engine FROM system.tables WHERE ${is(table)}`,
    );
    const engineClause = LOCAL_ENGINE.test(found?.engine ?? '') ? '' : ' ENGINE = Null';
    await this.engine.command({
      sql: `CREATE TABLE ${tableName(this.database, name)} AS ${original}${engineClause}`,
    });
    await this.copyViews(table, tableName(this.database, name));
    return name;
  }

  private async copyViews(source: TableName, sourceCopy: string): Promise<void> {
    const views = await readRows<{ create_table_query: string; as_select: string }>(
      this.engine,
      `SELECT create_table_query, as_select FROM system.tables WHERE engine = 'MaterializedView' AND (database, name) IN
       (SELECT arrayJoin(arrayZip(dependencies_database, dependencies_table)) FROM system.tables WHERE ${is(source)})`,
    );
    for (const { create_table_query: definition, as_select: select } of views) {
      const target = targetOf(definition);
      const into = target ? `TO ${tableName(this.database, await this.copy(target))}` : 'ENGINE = Null';
      const view = tableName(this.database, this.nextName());
      await this.engine.command({
        sql: `CREATE MATERIALIZED VIEW ${view} ${into} AS ${redirect(select, source, sourceCopy)}`,
      });
    }
  }

  private nextName(): string {
    return `${PREFIX}${this.id}_${this.created++}`;
  }
}

function is({ database, name }: TableName): string {
  return `database = ${literal(database)} AND name = ${literal(name)}`;
}

/** ClickHouse writes a definition as `CREATE MATERIALIZED VIEW db.view TO db.target ...`. */
function targetOf(definition: string): TableName | undefined {
  const [keyword, database, , name] = significantTokens(definition).slice(6, 10).map(unquote);
  return keyword === 'TO' && database && name ? { database, name } : undefined;
}

/** The query, reading `copy` under the name of `source`. ClickHouse has qualified its table names. */
function redirect(select: string, source: TableName, copy: string): string {
  return replaceTables(select, findTableReferences(select).tables, ({ database, name }) =>
    database === source.database && name === source.name ? { sql: copy, kind: 'renamed table' } : undefined,
  );
}
