import type { Location } from '../../project/project.js';
import type { TypedColumn } from '../../sql/column-type.js';
import {
  type Clause,
  readEngineClauses,
  readEngineSettings,
  splitList,
  withoutReplication,
} from '../../sql/engine-clauses.js';
import { identifier, literal } from '../../sql/quote.js';
import type { ColumnShape } from '../../tables/live-tables.js';
import { columnSql, type TableDefinition } from '../schema/table-definition.js';
import type { TableShape } from '../schema/table-shape.js';
import { keepsRowsAsLong } from './ttl.js';
import { holdsEveryValue } from './widening.js';

/** One difference between a table and its datasource. */
export interface TableChange {
  readonly description: string;
  readonly location: Location;
  readonly method: 'alter' | 'rebuild';
  /** For `alter`. Each is the tail of one `ALTER TABLE`. */
  readonly commands?: readonly string[];
  /** A slow command that must come before them, and changes no result. */
  readonly preparation?: string;
  /** What it can cost. Only `values` are safe in a table that is recomputed. */
  readonly loss?: 'column' | 'expiry' | 'values';
  /** The column that it drops or gives another type. */
  readonly column?: { readonly name: string; readonly from: string; readonly to?: string };
}

type Difference = Omit<TableChange, 'location'> & { readonly location?: Location };

const KEYS: readonly (readonly [Clause, string])[] = [
  ['ENGINE', 'the engine'],
  ['ORDER BY', 'the sorting key'],
  ['PRIMARY KEY', 'the primary key'],
  ['PARTITION BY', 'the partition key'],
  ['SAMPLE BY', 'the sampling key'],
];
const FIXED_SETTINGS = ['index_granularity', 'index_granularity_bytes', 'enable_mixed_granularity_parts'];

/** In the order in which they can be made. */
export function compareTables(
  table: TableDefinition,
  before: TableShape,
  after: TableShape,
  unwritten: readonly string[],
): TableChange[] {
  const [oldClauses, newClauses] = [readClauses(before), readClauses(after)];
  const changes = [
    ...compareKeys(oldClauses, newClauses),
    ...compareSettings(oldClauses.get('SETTINGS'), newClauses.get('SETTINGS')),
    ...addColumns(before.columns, after.columns),
    ...before.columns.flatMap((column) => compareColumn(table, column, after, unwritten)),
    ...reorderColumns(before.columns, after.columns),
    ...compareIndexes(before, after),
    ...compareTtls(oldClauses.get('TTL'), newClauses.get('TTL')),
  ].map((change) => ({ location: table.location, ...change }));
  const inOrder = changes.toSorted(
    (one, other) => Number(one.loss === 'column') - Number(other.loss === 'column'),
  );
  return before.engine.startsWith('Join') ? inOrder.map(byRebuilding) : inOrder;
}

export function byRebuilding({ commands: _, preparation: __, ...change }: TableChange): TableChange {
  return { ...change, method: 'rebuild' };
}

/** Those that can be made in place and lose nothing. Beside a rebuild only new columns can, as the others assume it. */
export function withoutLosses(changes: readonly TableChange[]): TableChange[] {
  const needsRebuild = changes.some(({ method }) => method === 'rebuild');
  return changes.filter(({ loss, commands }) =>
    needsRebuild ? commands?.[0]?.startsWith('ADD COLUMN') : !loss,
  );
}

/** A quarantine only gains columns: its rows may be the one copy of what was sent. */
export function compareQuarantines(table: TableDefinition, before: readonly TypedColumn[]): TableChange[] {
  const has = (name: string): boolean => before.some((column) => column.name === name);
  const [timeBefore, timeAfter] = [before.at(-1)?.name ?? '', table.columns.at(-1)?.name ?? ''];
  // The time column is renamed when the datasource gains a column of its name.
  const renames = timeBefore === 'insertion_date' && timeAfter !== timeBefore;
  const commands = table.columns.flatMap((column, index) => {
    const previous = table.columns[index - 1]?.name;
    const isNew = renames && column.name === timeBefore ? true : !has(column.name);
    return isNew ? [`ADD COLUMN IF NOT EXISTS ${columnSql(column)} ${position(previous)}`] : [];
  });
  if (renames) commands.unshift(`RENAME COLUMN ${identifier(timeBefore)} TO ${identifier(timeAfter)}`);
  return commands.length > 0
    ? [{ ...alter('add the new columns', ...commands), location: table.location }]
    : [];
}

function readClauses({ engine }: TableShape): Map<Clause, string> {
  const clauses = readEngineClauses(withoutReplication(engine));
  if (clauses.get('PRIMARY KEY') === clauses.get('ORDER BY')) clauses.delete('PRIMARY KEY');
  return clauses;
}

function compareKeys(before: Map<Clause, string>, after: Map<Clause, string>): Difference[] {
  return KEYS.flatMap(([clause, name]) => {
    const [from, to] = [before.get(clause) || 'none', after.get(clause) || 'none'];
    if (from === to) return [];
    const loss = collapsesRows(clause, before, after) ? 'values' : undefined;
    return { method: 'rebuild', description: `change ${name} from ${from} to ${to}`, loss };
  });
}

/** Whether rows that stay apart today could be merged or dropped once this clause has changed. */
function collapsesRows(clause: Clause, before: Map<Clause, string>, after: Map<Clause, string>): boolean {
  const keepsAll = /^(MergeTree|Join\(ALL)/.test(after.get('ENGINE') ?? '');
  if (keepsAll || before.get('ENGINE') === 'Null') return false;
  if (clause !== 'ORDER BY' && clause !== 'PARTITION BY') return clause === 'ENGINE';
  const kept = [...splitList(after.get('ORDER BY') ?? ''), ...splitList(after.get(clause) ?? '')];
  return splitList(before.get(clause) ?? '').some((part) => !kept.includes(part));
}

function compareSettings(oldList: string | undefined, newList: string | undefined): Difference[] {
  const [before, after] = [readEngineSettings(oldList), readEngineSettings(newList)];
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
    const value = after.get(name);
    if (value === before.get(name)) return [];
    const description = `change the setting ${name}`;
    if (FIXED_SETTINGS.includes(name)) return { method: 'rebuild', description };
    const command = value === undefined ? `RESET SETTING ${name}` : `MODIFY SETTING ${name} = ${value}`;
    return alter(description, command);
  });
}

/** In one statement, because a default may name another new column. */
function addColumns(before: readonly ColumnShape[], after: readonly ColumnShape[]): Difference[] {
  const added = after.filter(({ name }) => !before.some((column) => column.name === name));
  if (added.length === 0) return [];
  const commands = added.map((column) => `ADD COLUMN ${shapeSql(column)}`);
  return [alter(`add ${added.map(({ name }) => `column "${name}"`).join(', ')}`, commands.join(', '))];
}

function reorderColumns(before: readonly ColumnShape[], after: readonly ColumnShape[]): Difference[] {
  const current = [...new Set([...before, ...after].map(({ name }) => name))];
  const commands = after.flatMap(({ name, type }, index) => {
    if (current[index] === name) return [];
    current.splice(index, 0, ...current.splice(current.indexOf(name), 1));
    return `MODIFY COLUMN ${identifier(name)} ${type} ${position(after[index - 1]?.name)}`;
  });
  return commands.length > 0 ? [alter('put the columns in order', ...commands)] : [];
}

function compareColumn(
  table: TableDefinition,
  old: ColumnShape,
  after: TableShape,
  unwritten: readonly string[],
): Difference[] {
  const { name } = old;
  const column = after.columns.find((each) => each.name === name);
  const { location } = table.columns.find((each) => each.name === name) ?? table;
  const quoted = identifier(name);
  const types = { name, from: old.type, to: column?.type };
  if (!column)
    return [{ ...alter(`drop column "${name}"`, `DROP COLUMN ${quoted}`), loss: 'column', column: types }];
  if (column.type !== old.type) {
    const description = `change the type of column "${name}" from ${old.type} to ${column.type}`;
    const loss = holdsEveryValue(old.type, column.type) ? undefined : 'values';
    return [{ method: 'rebuild', description, location, loss, column: types }];
  }
  if (shapeSql(column) === shapeSql(old)) return [];
  // Rows from before the column was added must keep the default that they show now.
  const writeOut =
    old.defaultKind === 'MATERIALIZED'
      ? `MATERIALIZE COLUMN ${quoted}`
      : `UPDATE ${quoted} = ${quoted} WHERE 1`;
  const commands = [
    old.defaultKind && !column.defaultKind && `MODIFY COLUMN ${quoted} REMOVE ${old.defaultKind}`,
    old.codec && !column.codec && `MODIFY COLUMN ${quoted} REMOVE CODEC`,
    old.comment && !column.comment && `MODIFY COLUMN ${quoted} REMOVE COMMENT`,
    `MODIFY COLUMN ${shapeSql(column)}`,
  ];
  const change = alter(`change column "${name}"`, ...commands.flatMap((command) => command || []));
  return [{ ...change, preparation: unwritten.includes(name) ? writeOut : undefined }];
}

function compareIndexes(before: TableShape, after: TableShape): Difference[] {
  const dropped = [...before.indexes].filter(([definition]) => !after.indexes.has(definition));
  const added = [...after.indexes].filter(([definition]) => !before.indexes.has(definition));
  return [
    ...dropped.map(([, name]) => alter(`drop index "${name}"`, `DROP INDEX ${identifier(name)}`)),
    ...added.map(([definition, name]) => alter(`add index "${name}"`, `ADD ${definition}`)),
  ];
}

function compareTtls(before: string | undefined, after: string | undefined): Difference[] {
  if (before === after) return [];
  const description = `change the TTL from ${before ?? 'none'} to ${after ?? 'none'}`;
  const change = alter(description, after === undefined ? 'REMOVE TTL' : `MODIFY TTL ${after}`);
  return [{ ...change, loss: keepsRowsAsLong(before, after) ? undefined : 'expiry' }];
}

function shapeSql({ name, type, defaultKind, defaultExpression, comment, codec }: ColumnShape): string {
  const commentSql = comment && `COMMENT ${literal(comment)}`;
  return [identifier(name), type, defaultKind, defaultExpression, commentSql, codec]
    .filter(Boolean)
    .join(' ');
}

function position(previous: string | undefined): string {
  return previous === undefined ? 'FIRST' : `AFTER ${identifier(previous)}`;
}

function alter(description: string, ...commands: string[]): Difference {
  return { method: 'alter', description, commands };
}
