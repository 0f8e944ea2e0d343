import type { Readable } from 'node:stream';
import type { Capabilities } from './capabilities.js';

/**
 * ClickHouse, embedded or on a server. Every method fails with an `EngineError`. Nothing that one call
 * sets (settings, parameters, output) is ever seen by another.
 */
export interface Engine {
  /** For display. Behaviour goes by `capabilities`. */
  readonly kind: 'embedded' | 'server';
  readonly capabilities: Capabilities;
  /** The database of the project's tables. It may not exist yet. The caller qualifies table names. */
  readonly database: string;
  /** The embedded engine's folder for temporary files, such as a backup. */
  readonly scratch?: string;
  /** Runs one read-only statement. It resolves only with a whole result: a late failure rejects. */
  query(query: Query): Promise<QueryResult>;
  /** Runs one statement that may write: DDL, `INSERT ... SELECT`, a mutation. It has no time limit of its own. */
  command(statement: Statement): Promise<Summary>;
  /** Resolves once the table and its materialized views have the rows. */
  insert(insert: Insert): Promise<void>;

  /** Waits until this replica has the others' DDL, and their rows of the tables that `filter` accepts. */
  catchUp?(filter: (table: string) => boolean): Promise<void>;
  /** The embedded engine's disk. A server has monitoring of its own. */
  storage?(): Promise<StorageStatus>;
  /** Whether ClickHouse answers now. It never rejects, and never waits behind other queries. */
  ping(): Promise<boolean>;
  close(): Promise<void>;
}

export interface DiskStatus {
  readonly freeBytes: number;
  readonly floorBytes: number;
  /** Below the floor, rows are refused. */
  readonly isLow: boolean;
}

export interface StorageStatus extends DiskStatus {
  readonly detachedParts: number;
}

export type QuerySettings = Readonly<Record<string, string | number>>;

export interface Statement {
  /** One statement, with no FORMAT and no final semicolon. */
  readonly sql: string;
  /** On top of the pinned settings, for this statement alone. */
  readonly settings?: QuerySettings;
  /** Values for `{name: String}`. They are secrets: no error repeats them. */
  readonly secrets?: Readonly<Record<string, string>>;
  /** The query_id on a server. Unique among running statements. */
  readonly id?: string;
  /** The log_comment on a server. The embedded engine has no query log. */
  readonly logComment?: string;
  /** Aborting stops the work in ClickHouse too. */
  readonly signal?: AbortSignal;
}

export interface Query extends Statement {
  /** A ClickHouse output format, such as `JSON`. */
  readonly format: string;
  /** Absent for the gateway's internal queries. */
  readonly limits?: QueryLimits;
  /**
   * Called just before it fails, if the embedded engine has yet to stop it. `ended` never rejects, and tells whether
   * the engine had to be restarted for that.
   */
  readonly onStopping?: (ended: Promise<'stopped' | 'restarted'>) => void;
}

export interface QueryLimits {
  readonly timeoutSeconds: number;
  /** Counted on the formatted output. */
  readonly resultBytes: number;
  readonly memoryBytes: number;
}

/** The embedded engine counts what was read only for the JSON formats. Otherwise it counts what was returned. */
export interface Summary {
  readonly rowsRead: number;
  readonly bytesRead: number;
  readonly elapsedSeconds: number;
}

export interface QueryResult extends Summary {
  /** ClickHouse's own bytes. */
  readonly body: Buffer | SpooledBody;
}

/** A large result, waiting in a temporary file. Call exactly one of the two methods, once. */
export interface SpooledBody {
  readonly length: number;
  /** The stream is made from files of `length` bytes, and may be longer or shorter. */
  readonly isLengthRough?: boolean;
  /** The file is freed when the stream ends or is destroyed. */
  stream(): Readable;
  discard(): void;
}

export interface Insert {
  readonly database: string;
  readonly table: string;
  readonly columns: readonly string[];
  /** JSONCompactEachRow that the gateway wrote itself: one array a line, and no blank line. */
  readonly rows: Buffer;
  /** Unique to these rows and reused on a retry, so that a retry stores nothing twice, in views neither. */
  readonly deduplicationToken: string;
  /** The table honours the token, so the embedded engine may repeat an insert that a kill cut short. */
  readonly repeatable?: boolean;
  /** A small record that the embedded engine takes even when its disk is nearly full. */
  readonly usesReserve?: boolean;
  /** Aborting stops the wait for a server, which may still store the rows. */
  readonly signal?: AbortSignal;
  /** A kill or a failed write may lose it, so the embedded engine does not check, sync or repeat it. */
  readonly isExpendable?: boolean;
  readonly settings?: QuerySettings;
}
