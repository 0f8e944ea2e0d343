import { hash, randomUUID } from 'node:crypto';
import type { Engine } from '../../engine/engine.js';
import { literal } from '../../sql/quote.js';
import { StateTable } from '../../state/state-table.js';
import { KEY_GENERATIONS } from '../../state/tables.js';

/** Idempotency keys are forgotten by giving them a new generation, which also changes their deduplication tokens. */
export class KeyGenerations {
  private readonly table: StateTable;

  constructor(engine: Engine) {
    this.table = new StateTable(engine, KEY_GENERATIONS);
  }

  /** The digest under which a key is recorded now. */
  async digestOf(datasource: string, key: string): Promise<string> {
    const rows = await this.table.read<{ generation: string }>(
      'generation',
      `WHERE datasource = ${literal(datasource)} AND key IN ('', ${literal(digest([key]))}) ORDER BY key`,
    );
    return digest([datasource, key, ...rows.map(({ generation }) => generation)]);
  }

  /** Call it once their rows are gone, while their writers are still held. */
  async forgetAll(datasources: readonly string[]): Promise<void> {
    if (datasources.length > 0)
      await this.table.write(
        datasources.map((datasource) => ({ datasource, key: '', generation: randomUUID() })),
      );
  }

  forget(datasource: string, key: string): Promise<void> {
    return this.table.write([{ datasource, key: digest([key]), generation: randomUUID() }], {
      usesReserve: false,
    });
  }
}

function digest(parts: readonly string[]): string {
  return hash('sha256', JSON.stringify(parts), 'base64url');
}
