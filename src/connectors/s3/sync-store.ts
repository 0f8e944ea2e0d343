import { randomUUID } from 'node:crypto';
import type { Engine } from '../../engine/engine.js';
import { literal } from '../../sql/quote.js';
import { StateTable } from '../../state/state-table.js';
import { BUCKET_OBJECTS, BUCKET_SYNCS } from '../../state/tables.js';

/** The latest sync of a datasource. */
export interface SyncRecord {
  /** The key under which imported objects are recorded. With a new one, all objects are imported again. */
  readonly generation: string;
  readonly uri: string;
  readonly startedAt: number;
  readonly isFinished: boolean;
}

/** How far one version of an object has got. */
export interface ObjectProgress {
  readonly generation: string;
  /** Its URI. */
  readonly object: string;
  readonly etag: string;
  readonly isDone: boolean;
  /** The leading rows that are stored or quarantined. */
  readonly rows: number;
  readonly failures: number;
  readonly retryAt: number;
}

/** What has been imported from buckets, for all gateways. Write only with the datasource's lock. */
export class SyncStore {
  private readonly syncs: StateTable;
  private readonly objects: StateTable;

  constructor(engine: Engine) {
    this.syncs = new StateTable(engine, BUCKET_SYNCS);
    this.objects = new StateTable(engine, BUCKET_OBJECTS);
  }

  /** Call it first under the lock: it waits for all that the lock's last holder recorded on another replica. */
  async lastSync(datasource: string): Promise<SyncRecord | undefined> {
    await Promise.all([this.syncs.catchUp(), this.objects.catchUp()]);
    const where = `WHERE datasource = ${literal(datasource)}`;
    const [row] = await this.syncs.read<{ record: string }>('record', where);
    return row && JSON.parse(row.record);
  }

  /** A sync that begins now, and goes on from `earlier`. */
  nextSync(uri: string, earlier: SyncRecord | undefined): SyncRecord {
    return { generation: earlier?.generation ?? randomUUID(), uri, startedAt: Date.now(), isFinished: false };
  }

  saveSync(datasource: string, record: SyncRecord): Promise<void> {
    return this.syncs.write([{ datasource, record: JSON.stringify(record) }]);
  }

  async entries(generation: string, objects: readonly string[]): Promise<ObjectProgress[]> {
    if (objects.length === 0) return [];
    return this.objects.read<ObjectProgress>(
      'generation, object, etag, is_done AS isDone, rows, failures, retry_at AS retryAt',
      `WHERE generation = ${literal(generation)} AND object IN (${objects.map(literal).join(', ')})`,
    );
  }

  saveEntry({ isDone, retryAt, ...entry }: ObjectProgress): Promise<void> {
    return this.objects.write([{ ...entry, is_done: isDone, retry_at: retryAt }]);
  }
}
