import { forbidden, GatewayError } from '../../base/error.js';
import type { TableReference } from '../../sql/table-references.js';
import { significantTokens } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';
import { isServiceDatasource } from '../../state/service-tables.js';
import type { PrintedValue } from '../../template/sql-writer.js';
import type { Template } from '../../template/template.js';

/**
 * A tag such as `{{table(p)}}` may print what the caller sent, which must not lead to a service datasource, another
 * database or a file. It may name the last two only by a string that the template itself holds.
 */
export function refusePrintedNames(
  { strings }: Template,
  printed: readonly PrintedValue[],
  tables: readonly TableReference[],
  projectDatabase: string,
): void {
  for (const reference of tables) {
    const { database = projectDatabase, name, position, start, end } = reference;
    if (database === projectDatabase && (position === 'in' || /^\w+$/.test(name))) continue;
    const parts = printed.filter((value) => value.start < end && value.end > start);
    if (parts.length > 0 && isServiceDatasource(reference))
      throw forbidden('A parameter cannot name a service datasource. Write its name in the node');
    if (!parts.every(({ text }) => strings.has(significantTokens(text).map(unquote).join(''))))
      throw new GatewayError(
        'sql_not_allowed',
        "A parameter cannot name a table outside the project's database",
      );
  }
}
