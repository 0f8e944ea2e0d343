import type { Column, Datasource, Index, Location, TableEngine } from '../../project/project.js';
import { quarantineColumns, quarantineName } from '../../project/quarantine.js';
import { isMergeTree, readEngineSettings } from '../../sql/engine-clauses.js';
import { identifier, literal } from '../../sql/quote.js';
import { commentClause, fingerprintOf } from '../../tables/mark.js';
import type { Dialect } from './dialect.js';

export const DEDUPLICATION_WINDOW = 'non_replicated_deduplication_window';

export type ColumnDefinition = Omit<Column, 'path' | 'jsonPath'>;

/** A table that the project asks for. */
export interface TableDefinition {
  readonly name: string;
  readonly role: 'datasource' | 'quarantine';
  readonly location: Location;
  readonly columns: readonly ColumnDefinition[];
  readonly indexes: readonly Index[];
  readonly engine: TableEngine;
  readonly skipBackfill: boolean;
  /** Changes with anything that ClickHouse would store. */
  readonly fingerprint: string;
}

/** A datasource's table, then its quarantine. */
export function defineTables(datasource: Datasource, ignoreTtl: boolean): [TableDefinition, TableDefinition] {
  const { name, location, columns, indexes, skipBackfill } = datasource;
  const engine = ignoreTtl ? { ...datasource.engine, ttl: undefined } : datasource.engine;
  return [
    withFingerprint({ name, role: 'datasource', location, columns, indexes, engine, skipBackfill }),
    defineQuarantine(datasource),
  ];
}

function defineQuarantine(datasource: Datasource): TableDefinition {
  const { location } = datasource;
  const now = { kind: 'DEFAULT', expression: 'now()' } as const;
  return withFingerprint({
    name: quarantineName(datasource),
    role: 'quarantine',
    location,
    columns: quarantineColumns(datasource).map((column) => ({
      ...column,
      location,
      default: column.type === 'DateTime' ? now : undefined,
    })),
    indexes: [],
    engine: { name: 'MergeTree', arguments: [], options: new Map() },
    skipBackfill: true,
  });
}

function withFingerprint(table: Omit<TableDefinition, 'fingerprint'>): TableDefinition {
  const stored = [table.columns.map(columnSql), table.indexes.map(indexSql), engineSql(table.engine, [])];
  return { ...table, fingerprint: fingerprintOf(stored) };
}

/** `place` is the quoted name under which to create it. */
export function createTableSql(table: TableDefinition, place: string, dialect: Dialect): string {
  const indexes = isMergeTree(table.engine.name) ? table.indexes : [];
  const elements = [...table.columns.map(columnSql), ...indexes.map(indexSql)];
  return [
    `CREATE TABLE IF NOT EXISTS ${place} (\n${elements.join(',\n')}\n)`,
    engineSql(table.engine, dialect.tableSettings),
    commentClause({ pipegate: table.role, fingerprint: table.fingerprint }),
  ].join('\n');
}

export function columnSql({ name, type, default: value, comment, codec }: ColumnDefinition): string {
  return [
    identifier(name),
    type,
    value && `${value.kind} ${value.expression}`,
    comment && `COMMENT ${literal(comment)}`,
    codec && `CODEC(${codec})`,
  ]
    .filter(Boolean)
    .join(' ');
}

function indexSql({ name, expression, type, granularity }: Index): string {
  return `INDEX ${identifier(name)} (${expression}) TYPE ${type} GRANULARITY ${granularity}`;
}

/** The one place that writes a table's engine. */
export function engineSql(engine: TableEngine, lenientSettings: readonly string[]): string {
  const call = engine.arguments.length > 0 ? `${engine.name}(${engine.arguments.join(', ')})` : engine.name;
  if (!isMergeTree(engine.name)) return `ENGINE = ${call}`;
  const settings = new Map([
    [DEDUPLICATION_WINDOW, '10000'],
    ...lenientSettings.map((name) => [name, '1'] as const),
    ...readEngineSettings(engine.settings),
  ]);
  const sortingKey = engine.sortingKey ?? engine.primaryKey;
  const list = [...settings].map(([name, value]) => `${name} = ${value}`).join(', ');
  const clauses = engineClauses({ ...engine, settings: list }, sortingKey ? `(${sortingKey})` : 'tuple()');
  return [`ENGINE = ${call}`, ...clauses].join('\n');
}

/** What follows an engine's name and arguments. */
export function engineClauses(engine: TableEngine, order: string | undefined): string[] {
  return [
    engine.partitionKey && `PARTITION BY (${engine.partitionKey})`,
    engine.primaryKey && `PRIMARY KEY (${engine.primaryKey})`,
    order && `ORDER BY ${order}`,
    engine.samplingKey && `SAMPLE BY ${engine.samplingKey}`,
    engine.ttl && `TTL ${engine.ttl}`,
    engine.settings && `SETTINGS ${engine.settings}`,
  ].flatMap((clause) => clause || []);
}
