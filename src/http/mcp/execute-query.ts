import { invalidParameter, unlessRefused } from '../../base/error.js';
import type { JsonValue } from '../../base/json.js';
import { objectOf, type Schema } from '../../metadata/openapi/schema.js';
import { readStatement } from '../../query/guard/trailing-clauses.js';
import { readFragment } from '../../sql/fragment.js';
import { isTemplate } from '../../template/template.js';

const DEFAULT_FORMAT = 'CSVWithNames';
const FORMATS = [DEFAULT_FORMAT, 'TSVWithNames', 'JSON', 'JSONCompact', 'JSONEachRow', 'PrettyCompact'];

export const QUERY_ARGUMENTS: Schema = objectOf(
  [
    ['sql', { type: 'string', description: 'One SELECT. Give it a LIMIT.' }],
    ['format', { type: 'string', enum: FORMATS, default: DEFAULT_FORMAT }],
  ],
  ['sql'],
);

/** The arguments of `execute_query`, as the parameters of `/v0/sql`. */
export function queryParameters(given: ReadonlyMap<string, JsonValue>): Map<string, JsonValue> {
  const sql = given.get('sql');
  const format = given.get('format') ?? DEFAULT_FORMAT;
  if (typeof sql !== 'string') throw invalidParameter('sql', 'Give the query as the text "sql"');
  if (typeof format !== 'string' || !/^\w+$/.test(format)) {
    throw invalidParameter('format', `format must be one of ${FORMATS.join(', ')}`);
  }
  return new Map([['q', withFormat(sql, format)]]);
}

/** The query's own FORMAT wins. SQL that cannot be read is left for the route to refuse, count and log. */
function withFormat(sql: string, format: string): string {
  const lacksFormat = !isTemplate(sql) && unlessRefused(() => !readStatement(sql).format);
  return lacksFormat ? `${readFragment(sql).sql}\nFORMAT ${format}` : sql;
}
