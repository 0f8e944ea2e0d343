import { randomUUID } from 'node:crypto';
import type { Engine } from '../../engine/engine.js';
import { literal } from '../../sql/quote.js';
import { StateTable } from '../../state/state-table.js';

const CHANGED_AT = 'DateTime64(6) DEFAULT now64(6)';

const SYNCS = {
  name: 'bucket_syncs',
  columns: { datasource: 'String', record: 'String', changed_at: CHANGED_AT },
  engine: 'ReplacingMergeTree(changed_at) ORDER BY datasource',
};

const OBJECTS = {
  name: 'bucket_objects',
  columns: {
    generation: 'String',
    object: 'String',
    etag: 'String',
    is_done: 'Bool',
    rows: 'UInt64',
    failures: 'UInt32',
    retry_at: 'UInt64',
    changed_at: CHANGED_AT,
  },
  engine: 'ReplacingMergeTree(changed_at) ORDER BY (generation, object, etag)',
};

/** The latest sync of a datasource. */
export interface SyncRecord {
  /** What its objects are recorded under. A new one forgets them all. */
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
export class Ledger {
  private readonly syncs: StateTable;
  private readonly objects: StateTable;

  constructor(engine: Engine) {
    this.syncs = new StateTable(engine, SYNCS);
    this.objects = new StateTable(engine, OBJECTS);
  }

  /** Call it first under the lock: it waits for all that the lock's last holder recorded on another replica. */
  async lastSync(datasource: string): Promise<SyncRecord | undefined> {
    await Promise.all([this.syncs.catchUp(), this.objects.catchUp()]);
    const [row] = await this.syncs.read<{ record: string }>(
      'record',
      `WHERE datasource = ${literal(datasource)}`,
    );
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
