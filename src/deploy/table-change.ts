import type { Location } from '../project/project.js';
import { identifier, literal } from '../sql/quote.js';
import type { TypedColumn } from './catalogue.js';
import { type Clause, readEngineClauses, readSettings } from './engine-clauses.js';
import { columnSql, type TableDefinition } from './table-definition.js';
import type { ColumnShape, TableShape } from './table-shape.js';
import { keepsRowsAsLong } from './ttl.js';

/** One difference between a table and its datasource. */
export type TableChange = { readonly description: string } & (
  | {
      readonly method: 'alter';
      /** Each is the tail of one `ALTER TABLE`. */
      readonly commands: readonly string[];
    }
  | { readonly method: 'rebuild' | 'destroy'; readonly location: Location }
);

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
    ...compareKeys(oldClauses, newClauses, table.location),
    ...compareSettings(oldClauses.get('SETTINGS'), newClauses.get('SETTINGS'), table.location),
    ...addColumns(before.columns, after.columns),
    ...before.columns.flatMap((column) => compareColumn(table, column, after, unwritten)),
    ...reorderColumns(before.columns, after.columns),
    ...compareIndexes(before, after),
    ...compareTtls(oldClauses.get('TTL'), newClauses.get('TTL'), table.location),
  ];
  if (!before.engine.startsWith('Join')) return changes;
  return changes.map(({ description }) => ({ method: 'rebuild', description, location: table.location }));
}

/** A quarantine only gains columns: its rows may be the one copy of what was sent. */
export function compareQuarantines(table: TableDefinition, before: readonly TypedColumn[]): TableChange[] {
  const has = (name: string): boolean => before.some((column) => column.name === name);
  const [timeBefore, timeAfter] = [before.at(-1)?.name ?? '', table.columns.at(-1)?.name ?? ''];
  // The time column makes way when the datasource gains a column of its name.
  const renames = timeBefore === 'insertion_date' && timeAfter !== timeBefore;
  const commands = table.columns.flatMap((column, index) => {
    const previous = table.columns[index - 1]?.name;
    const isNew = renames && column.name === timeBefore ? true : !has(column.name);
    return isNew ? [`ADD COLUMN IF NOT EXISTS ${columnSql(column)} ${position(previous)}`] : [];
  });
  if (renames) commands.unshift(`RENAME COLUMN ${identifier(timeBefore)} TO ${identifier(timeAfter)}`);
  return commands.length > 0 ? [alter('add the new columns', ...commands)] : [];
}

function readClauses({ engine }: TableShape): Map<Clause, string> {
  const clauses = readEngineClauses(engine);
  if (clauses.get('PRIMARY KEY') === clauses.get('ORDER BY')) clauses.delete('PRIMARY KEY');
  return clauses;
}

function compareKeys(
  before: Map<Clause, string>,
  after: Map<Clause, string>,
  location: Location,
): TableChange[] {
  return KEYS.flatMap(([clause, name]) => {
    const [from, to] = [before.get(clause) || 'none', after.get(clause) || 'none'];
    return from === to
      ? []
      : { method: 'rebuild', description: `change ${name} from ${from} to ${to}`, location };
  });
}

function compareSettings(
  oldList: string | undefined,
  newList: string | undefined,
  location: Location,
): TableChange[] {
  const [before, after] = [readSettings(oldList), readSettings(newList)];
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
    const value = after.get(name);
    if (value === before.get(name)) return [];
    const description = `change the setting ${name}`;
    if (FIXED_SETTINGS.includes(name)) return { method: 'rebuild', description, location };
    return alter(
      description,
      value === undefined ? `RESET SETTING ${name}` : `MODIFY SETTING ${name} = ${value}`,
    );
  });
}

/** In one statement, because a default may name another new column. */
function addColumns(before: readonly ColumnShape[], after: readonly ColumnShape[]): TableChange[] {
  const added = after.filter(({ name }) => !before.some((column) => column.name === name));
  if (added.length === 0) return [];
  const commands = added.map((column) => `ADD COLUMN ${shapeSql(column)}`);
  return [alter(`add ${added.map(({ name }) => `column "${name}"`).join(', ')}`, commands.join(', '))];
}

function reorderColumns(before: readonly ColumnShape[], after: readonly ColumnShape[]): TableChange[] {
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
): TableChange[] {
  const { name } = old;
  const column = after.columns.find((each) => each.name === name);
  const { location } = table.columns.find((each) => each.name === name) ?? table;
  if (!column) return [{ method: 'destroy', description: `drop column "${name}"`, location }];
  if (column.type !== old.type) {
    const description = `change the type of column "${name}" from ${old.type} to ${column.type}`;
    return [{ method: 'rebuild', description, location }];
  }
  if (shapeSql(column) === shapeSql(old)) return [];
  const quoted = identifier(name);
  // Rows from before the column was added must keep the default that they show now.
  const writeOut =
    old.defaultKind === 'MATERIALIZED'
      ? `MATERIALIZE COLUMN ${quoted}`
      : `UPDATE ${quoted} = ${quoted} WHERE 1`;
  const commands = [
    unwritten.includes(name) && writeOut,
    old.defaultKind && !column.defaultKind && `MODIFY COLUMN ${quoted} REMOVE ${old.defaultKind}`,
    old.codec && !column.codec && `MODIFY COLUMN ${quoted} REMOVE CODEC`,
    old.comment && !column.comment && `MODIFY COLUMN ${quoted} REMOVE COMMENT`,
    `MODIFY COLUMN ${shapeSql(column)}`,
  ];
  return [alter(`change column "${name}"`, ...commands.flatMap((command) => command || []))];
}

function compareIndexes(before: TableShape, after: TableShape): TableChange[] {
  const dropped = [...before.indexes].filter(([definition]) => !after.indexes.has(definition));
  const added = [...after.indexes].filter(([definition]) => !before.indexes.has(definition));
  return [
    ...dropped.map(([, name]) => alter(`drop index "${name}"`, `DROP INDEX ${identifier(name)}`)),
    ...added.map(([definition, name]) => alter(`add index "${name}"`, `ADD ${definition}`)),
  ];
}

function compareTtls(
  before: string | undefined,
  after: string | undefined,
  location: Location,
): TableChange[] {
  if (before === after) return [];
  const description = `change the TTL from ${before ?? 'none'} to ${after ?? 'none'}`;
  if (!keepsRowsAsLong(before, after)) return [{ method: 'destroy', description, location }];
  return [alter(description, after === undefined ? 'REMOVE TTL' : `MODIFY TTL ${after}`)];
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

function alter(description: string, ...commands: string[]): TableChange {
  return { method: 'alter', description, commands };
}
