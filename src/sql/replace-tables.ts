import { identifier } from './quote.js';
import type { Span, TableReference } from './table-references.js';

/** What stands in for a name. */
export interface Replacement {
  /**
   * For the tables, `sql` is a name; for the others a SELECT. A `view` is a subquery that cannot see the
   * names that the query around it defines.
   */
  readonly kind: 'table' | 'renamed table' | 'subquery' | 'view';
  readonly sql: string;
  /** The SELECT has the reference's FINAL inside it. */
  readonly takesFinal?: boolean;
}

export interface Edit extends Span {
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
    if (replacement) edits.push(...editsFor(reference, replacement));
  }
  let result = '';
  let copied = 0;
  for (const edit of edits.sort((a, b) => a.start - b.start)) {
    result += sql.slice(copied, edit.start) + edit.text;
    copied = edit.end;
  }
  return result + sql.slice(copied);
}

function editsFor(reference: TableReference, replacement: Replacement): Edit[] {
  const { start, end, alias, name, position, qualifiers, final } = reference;
  const source = sourceText(replacement, position);
  if (replacement.kind === 'table' || position === 'in') return [{ start, end, text: source }];
  const edits = [{ start, end, text: alias === undefined ? `${source} AS ${identifier(name)}` : source }];
  if (final && replacement.takesFinal) edits.push({ start: final.start, end: final.end, text: '' });
  for (const span of qualifiers)
    edits.push({ start: span.start, end: span.end, text: identifier(alias ?? name) });
  return edits;
}

function sourceText({ kind, sql }: Replacement, position: TableReference['position']): string {
  if (kind === 'subquery') return `(\n${sql}\n)`;
  if (kind !== 'view') return sql;
  return position === 'in' ? `(SELECT * FROM view(\n${sql}\n))` : `view(\n${sql}\n)`;
}
