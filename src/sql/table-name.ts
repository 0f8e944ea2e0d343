import { tableName } from './quote.js';

export interface TableName {
  readonly database: string;
  readonly table: string;
}

export function quoted({ database, table }: TableName): string {
  return tableName(database, table);
}

export function isSameTable(one: TableName, other: TableName): boolean {
  return one.database === other.database && one.table === other.table;
}
