import { LRUCache } from 'lru-cache';
import { closedTable } from '../../auth/tenant.js';
import { literal, type TableName } from '../../sql/quote.js';
import type { TenantAssumptions } from '../plan/tenant-reads.js';
import type { Caller, QueryRunner } from '../run/runner.js';

/** A table outside the project can be made or altered with no deployment. */
const TTL_MS = 10_000;

/** What ClickHouse says of the tables outside the project. */
export class OutsideTables {
  private readonly columns = new LRUCache<string, readonly string[]>({ max: 10_000, ttl: TTL_MS });

  constructor(private readonly runner: QueryRunner) {}

  async exists(table: TableName, caller: Caller): Promise<boolean> {
    return (await this.columnsOf(table, caller)).length > 0;
  }

  /** Refuses a tenant's plan that assumes of them what is not true. */
  async check({ haveColumn, areNoTables }: TenantAssumptions, caller: Caller): Promise<void> {
    for (const table of haveColumn)
      if (!(await this.columnsOf(table, caller)).includes(table.column)) throw closedTable(table.table);
    for (const table of areNoTables) if (await this.exists(table, caller)) throw closedTable(table.table);
  }

  /** None if there is no such table. */
  private async columnsOf({ database, table }: TableName, caller: Caller): Promise<readonly string[]> {
    const sql = `SELECT groupArray(name) FROM system.columns WHERE database = ${literal(database)} AND table = ${literal(table)}`;
    const known = this.columns.get(sql);
    if (known) return known;
    const [names]: [string[]] = JSON.parse(await this.runner.lookUp(sql, 'JSONCompactEachRow', caller));
    this.columns.set(sql, names);
    return names;
  }
}
