import { literal } from '../sql/quote.js';
import { workName } from '../tables/swap.js';
import { quoted } from '../tables/temporary-tables.js';
import type { Draft } from './rows/draft.js';

/**
 * Stands a table's twin beside it, as a rebuild's successor does, where no sweep takes it. A comment moves with
 * its table, so the twin takes the live one's mark. A Replicated database takes in no table, only parts.
 */
export async function standByStatements(table: string, draft: Draft): Promise<string[]> {
  const [twin, next] = [quoted(draft.twin(table)), draft.place(workName('next', table))];
  const comment = `COMMENT ${literal(draft.live.own(table).comment)}`;
  if (!draft.isReplicated)
    return [`ALTER TABLE ${twin} MODIFY ${comment}`, `RENAME TABLE ${twin} TO ${next}`];
  return [
    `CREATE TABLE ${next} AS ${draft.place(table)} ${comment}`,
    ...(await draft.linkStatements(twin, next)),
  ];
}

/** The old table goes with the staging tables, whose drop frees its space at once and holds no one up. */
export function retireStatement(table: string, draft: Draft): string {
  const old = draft.place(workName('next', table));
  return draft.isReplicated ? `DROP TABLE ${old}` : `RENAME TABLE ${old} TO ${quoted(draft.twin(table))}`;
}
