import { GatewayError } from '../../base/error.js';
import type { Engine } from '../../engine/engine.js';
import { EngineError, hasException, isRefusal } from '../../engine/engine-error.js';
import { quoted, type TableName } from '../../sql/quote.js';
import { describeQuery, readLiveTable, targetOf } from '../../tables/live-tables.js';

/**
 * Throws if `failure` is no fault of any row: a view downstream of the table fails in the same way with no row at all,
 * as when a column or a dictionary that it reads is gone.
 */
export async function refuseBrokenViews(engine: Engine, source: TableName, failure: unknown): Promise<void> {
  const name = failure instanceof EngineError ? failure.exception?.name : undefined;
  // A view may read with the rights of its definer.
  if (name === undefined || name === 'ACCESS_DENIED') return;
  const tables = new Map([[quoted(source), source]]);
  for (const each of tables.values()) {
    for (const [database, table] of (await readLiveTable(engine, each)).views) {
      const view = await readLiveTable(engine, { database, table });
      const target = targetOf(view);
      if (target) tables.set(quoted(target), target);
      await describeQuery(engine, view.select).catch((error: unknown) => {
        if (!isRefusal(error)) throw error;
        if (!hasException(error, name)) return;
        const message = `A materialized view of "${source.table}" failed (${name}), so the rows were not stored`;
        // Unlike `viewFailure` it has no cause, which the spool would take for a fault of the rows.
        throw new GatewayError('view_failed', message, {
          adminMessage: `${message}. ${error.exception?.text}`,
        });
      });
    }
  }
}
