import { errorAt, ProjectError } from '../../project/problem.js';
import { isSameTable } from '../../sql/quote.js';
import type { BackfillSource } from '../../tables/backfill.js';
import { Backfill } from '../../tables/backfill.js';
import type { Hold } from '../../tables/drop-tables.js';
import type { TemporaryTables } from '../../tables/temporary-tables.js';
import type { Rebuild } from '../plan/plan-rebuild.js';
import { WHOLE_PROJECT } from '../plan/step.js';
import { refusalReason } from '../problems.js';
import type { Dialect } from '../schema/dialect.js';
import { columnSql, createTableSql } from '../schema/table-definition.js';

/** Fills a deployment's shadow tables, until they lack only the rows that `finish` copies. */
export async function fillShadows(
  temporary: TemporaryTables,
  hold: Hold,
  { tables, sources, views }: Rebuild,
  dialect: Dialect,
): Promise<Backfill> {
  const engines = tables.map(({ table }) => table.engine.name);
  const backfill = new Backfill(temporary, hold, engines);
  for (const { table } of tables)
    await backfill.addShadow(table.name, (name) => createTableSql(table, name, dialect));

  const feeds: BackfillSource[] = [];
  for (const { place, definition, forwardQuery, isRebuilt } of sources) {
    const into = isRebuilt
      ? backfill.shadow(place.table)
      : await backfill.addRelay(place, definition?.columns.map(columnSql));
    const explain = (error: unknown): ProjectError => {
      const message = `cannot carry over the rows of "${place.table}": ${refusalReason(error)}`;
      return new ProjectError([errorAt(definition?.location ?? WHOLE_PROJECT, message)]);
    };
    feeds.push({ table: place, into, transform: forwardQuery, explain });
  }
  for (const view of views) {
    const from =
      feeds.find(({ table }) => isSameTable(table, view.source))?.into ?? backfill.shadow(view.source.table);
    await backfill.addView(view, from, backfill.shadow(view.target));
  }
  await backfill.start(feeds);
  await backfill.catchUp();
  return backfill;
}
