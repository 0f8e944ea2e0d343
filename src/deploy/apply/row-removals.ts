import type { Engine } from '../../engine/engine.js';
import { StateTable } from '../../state/state-table.js';
import { ROW_REMOVALS } from '../../state/tables.js';

/** The datasources that a truncate or a delete has taken rows from. Their views' targets still have those rows. */
export class RowRemovals {
  private readonly table: StateTable;

  constructor(engine: Engine) {
    this.table = new StateTable(engine, ROW_REMOVALS);
  }

  async list(): Promise<string[]> {
    await this.table.catchUp();
    return (await this.table.read<{ datasource: string }>('datasource')).map(({ datasource }) => datasource);
  }

  record(datasource: string): Promise<void> {
    return this.table.write([{ datasource }]);
  }
}
