import { workName } from '../deploy/work-tables.js';
import { literal } from '../sql/quote.js';
import type { Draft } from './draft.js';
import { quoted } from './staging.js';

/**
 * A Replicated database exchanges only one pair at a time, and only its own tables. So each twin's parts are
 * first linked into a table beside the live one. What a crash leaves is cleared as a rebuild's tables are.
 */
export async function replicatedSwapStatements(tables: readonly string[], draft: Draft): Promise<string[]> {
  const storing = tables.filter((table) => draft.live.own(table).engine !== 'Null');
  const next = (table: string): string => draft.place(workName('next', table));
  const preparations: string[] = [];
  for (const table of storing) {
    const comment = literal(draft.live.own(table).comment);
    preparations.push(
      `CREATE TABLE ${next(table)} AS ${draft.place(table)} COMMENT ${comment}`,
      ...(await draft.linkStatements(quoted(draft.twin(table)), next(table))),
    );
  }
  return [
    ...preparations,
    ...storing.map((table) => `EXCHANGE TABLES ${next(table)} AND ${draft.place(table)}`),
    ...storing.map((table) => `DROP TABLE ${next(table)}`),
  ];
}
