import { GatewayError } from '../base/error.js';

const ESCAPES: Readonly<Record<string, string>> = {
  '\\': '\\\\',
  "'": "\\'",
  '`': '\\`',
  '\n': '\\n',
  '\t': '\\t',
};

// Control characters are escaped so that a value stays on one line, and the `*` of `/*` and `*/` so that
// it can neither open nor close a block comment around it.
const SPECIAL_IN_LITERAL = /['\\\p{Cc}]|\*(?=\/)|(?<=\/)\*/gu;
const SPECIAL_IN_IDENTIFIER = /[`\\\p{Cc}]|\*(?=\/)|(?<=\/)\*/gu;

/** The only way that text becomes a SQL string. ClickHouse reads back exactly `text`. */
export function literal(text: string): string {
  return `'${escapeAll(text, SPECIAL_IN_LITERAL)}'`;
}

/** The only way that text becomes a SQL name. A dot is part of the name. */
export function identifier(name: string): string {
  if (name === '') throw new GatewayError('invalid_sql', 'A name in SQL cannot be empty');
  return `\`${escapeAll(name, SPECIAL_IN_IDENTIFIER)}\``;
}

export function tableName(database: string, table: string): string {
  return `${identifier(database)}.${identifier(table)}`;
}

function escapeAll(text: string, special: RegExp): string {
  if (!text.isWellFormed()) {
    throw new GatewayError('invalid_sql', 'Text holds half of a surrogate pair, which is not valid Unicode');
  }
  return text.replace(special, (character) => ESCAPES[character] ?? hexEscape(character));
}

function hexEscape(character: string): string {
  return Buffer.from(character).toString('hex').replace(/../g, '\\x$&');
}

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
