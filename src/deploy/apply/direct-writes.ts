import { causedBy, isTemporary } from '../../base/error.js';
import type { Engine } from '../../engine/engine.js';
import type { Admission } from '../../state/leases.js';
import { StateTable } from '../../state/state-table.js';
import { DIRECT_WRITES } from '../../state/tables.js';
import type { GateSchema } from '../../tables/write-gate.js';

/** Which datasources may hold rows that no view made, which a recompute would lose. */
export class DirectWrites {
  private readonly table: StateTable;
  private readonly recorded = new Map<string, { readonly epoch: string; readonly done: Promise<void> }>();

  constructor(engine: Engine) {
    this.table = new StateTable(engine, DIRECT_WRITES);
  }

  async list(): Promise<string[]> {
    await this.table.catchUp();
    const rows = await this.table.read<{ datasource: string }>('datasource', 'WHERE is_written');
    return rows.map(({ datasource }) => datasource);
  }

  /** Call it before the rows are written. */
  record(datasource: string): Promise<void> {
    return this.table.write([{ datasource, is_written: true }]);
  }

  /** Call it after the rows are gone, while their writers are still held. */
  async forget(datasources: readonly string[]): Promise<void> {
    for (const name of datasources) this.recorded.delete(name);
    if (datasources.length > 0)
      await this.table.write(datasources.map((datasource) => ({ datasource, is_written: false })));
  }

  /** For a gate that records each datasource before it lets the first write to it pass. */
  watching(schema: Required<GateSchema>): GateSchema {
    return {
      upstreamOf: (name) => schema.upstreamOf(name),
      catchUp: (names) => schema.catchUp(names),
      mayWrite: async (name, entry) => {
        if (!(await schema.mayWrite(name, entry))) return false;
        await this.recordOnce(name, epochOf(entry));
        return true;
      },
    };
  }

  /** Another gateway forgets a datasource only during a hold, and that begins a new epoch. */
  private recordOnce(name: string, epoch: string): Promise<void> {
    const known = this.recorded.get(name);
    if (known?.epoch === epoch) return known.done;
    const done = this.record(name).catch((cause: unknown) => {
      this.recorded.delete(name);
      throw notRecorded(name, cause);
    });
    this.recorded.set(name, { epoch, done });
    return done;
  }
}

/** While Redis is away the epoch is unknown, so each second counts as a new one. */
function epochOf(entry: Admission): string {
  return entry.kind === 'entered' ? entry.epoch : `unseen ${Math.floor(performance.now() / 1000)}`;
}

function notRecorded(name: string, cause: unknown): unknown {
  if (isTemporary(cause)) return cause;
  return causedBy(
    'write_unavailable',
    `Could not record that "${name}" takes rows. Nothing was stored; try again`,
    cause,
  );
}
