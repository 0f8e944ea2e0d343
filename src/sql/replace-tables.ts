import type { Prewhere } from './prewhere.js';
import type { TableName } from './quote.js';
import { identifier, quoted } from './quote.js';
import { findTableReferences, type Span, type TableReference } from './table-references.js';

/** The SQL that replaces a table name. */
export interface Replacement {
  /**
   * For the tables, `sql` is a name; for the others a SELECT. A `view` is a subquery that cannot see the
   * names that the query around it defines.
   */
  readonly kind: 'table' | 'renamed table' | 'subquery' | 'view';
  readonly sql: string;
  /** The SELECT stands for some rows of a table, and has the reference's FINAL inside it. */
  readonly isFilteredTable?: boolean;
}

interface Edit extends Span {
  readonly text: string;
}

/** Puts each reference's replacement in its place, under the name by which the query knows it. */
export function replaceTables(
  sql: string,
  references: readonly TableReference[],
  replace: (reference: TableReference) => Replacement | undefined,
  otherEdits: readonly Edit[] = [],
): string {
  const edits = [...otherEdits];
  for (const reference of references) {
    const replacement = replace(reference);
    if (replacement) for (const edit of editsFor(reference, replacement)) edits.push(edit);
  }
  let result = '';
  let copied = 0;
  for (const edit of edits.sort((a, b) => a.start - b.start)) {
    result += sql.slice(copied, edit.start) + edit.text;
    copied = edit.end;
  }
  return result + sql.slice(copied);
}

/** Gives `WITH` names new ones, where they are defined and where they are read. */
export function renameWithNames(sql: string, rename: (name: string) => string | undefined): string {
  const { withDefinitions, withReferences } = findTableReferences(sql);
  const definitions = withDefinitions.flatMap(({ name, start, end }) => {
    const text = rename(name);
    return text === undefined ? [] : [{ start, end, text }];
  });
  const replace = ({ name }: TableReference): Replacement | undefined => {
    const renamed = rename(name);
    return renamed === undefined ? undefined : { kind: 'renamed table', sql: renamed };
  };
  return replaceTables(sql, withReferences, replace, definitions);
}

/** A subquery takes no PREWHERE. With no join or FINAL before it, WHERE means the same. */
function asWhere({ keyword, where, end }: Prewhere): Edit[] {
  return [
    { start: keyword.start, end: keyword.end, text: 'WHERE (' },
    ...(where ? [{ start: where.start, end: where.end, text: ') AND (' }] : []),
    { start: end, end, text: ')' },
  ];
}

function editsFor(reference: TableReference, replacement: Replacement): Edit[] {
  const { start, end, alias, name, position, qualifiers, final, prewhere } = reference;
  const source = sourceText(replacement, position);
  if (replacement.kind === 'table' || position === 'in') return [{ start, end, text: source }];
  const edits = [{ start, end, text: alias === undefined ? `${source} AS ${identifier(name)}` : source }];
  if (final && replacement.isFilteredTable) edits.push({ start: final.start, end: final.end, text: '' });
  if (prewhere && replacement.isFilteredTable) edits.push(...asWhere(prewhere));
  for (const span of qualifiers)
    edits.push({ start: span.start, end: span.end, text: identifier(alias ?? name) });
  return edits;
}

function sourceText({ kind, sql }: Replacement, position: TableReference['position']): string {
  if (kind === 'subquery') return `(\n${sql}\n)`;
  if (kind !== 'view') return sql;
  return position === 'in' ? `(SELECT * FROM view(\n${sql}\n))` : `view(\n${sql}\n)`;
}

/** Makes SQL read other tables under the old names. `redirect` sees only `database.table` names. */
export function redirectTables(
  sql: string,
  redirect: (table: TableName) => TableName | undefined,
  otherEdits: readonly Edit[] = [],
): string {
  const replace = ({ database, name }: TableReference): Replacement | undefined => {
    const table = database === undefined ? undefined : redirect({ database, table: name });
    return table && { kind: table.table === name ? 'table' : 'renamed table', sql: quoted(table) };
  };
  return replaceTables(sql, findTableReferences(sql).tables, replace, otherEdits);
}
