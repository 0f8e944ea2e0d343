import { identifier } from './quote.js';
import type { Span, TableReference } from './table-references.js';

/** What stands in for a name: a qualified table, or a subquery in its brackets. */
export interface Replacement {
  readonly sql: string;
  /** True when `sql` is a table of the same name, so that `name.column` needs no alias. */
  readonly keepsName: boolean;
}

/** Puts each reference's replacement in its place, under the name by which the query knows it. */
export function replaceTables(
  sql: string,
  references: readonly TableReference[],
  replace: (reference: TableReference) => Replacement | undefined,
): string {
  const edits: (Span & { text: string })[] = [];
  for (const reference of references) {
    const replacement = replace(reference);
    if (!replacement) continue;
    const { start, end, alias, name, position, qualifiers } = reference;
    const needsAlias = position === 'from' && alias === undefined && !replacement.keepsName;
    edits.push({
      start,
      end,
      text: needsAlias ? `${replacement.sql} AS ${identifier(name)}` : replacement.sql,
    });
    if (alias === undefined || replacement.keepsName) continue;
    for (const span of qualifiers) edits.push({ start: span.start, end: span.end, text: identifier(alias) });
  }
  let result = '';
  let copied = 0;
  for (const edit of edits.sort((a, b) => a.start - b.start)) {
    result += sql.slice(copied, edit.start) + edit.text;
    copied = edit.end;
  }
  return result + sql.slice(copied);
}
