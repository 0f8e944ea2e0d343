import { randomUUID } from 'node:crypto';
import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { checkStateFormat, stateDatabase } from '../../engine/state.js';
import { literal, tableName } from '../../sql/quote.js';
import { engineSql } from '../schema/table-definition.js';
import type { Deployment, Report } from './deployment.js';

const TABLE = 'deployment_log';

type Files = readonly (readonly [path: string, text: string])[];

/** All that a gateway needs to serve a version. */
export interface Definition {
  readonly files: Files;
  /** The datasources that were made through the API, by name. */
  readonly apiFiles: Files;
  /** The fingerprint of the last folder that a start-up deployed. */
  readonly folder: string;
  readonly ignoreTtl: boolean;
}

/** What later plans must know of the rows' past. */
export interface Past {
  readonly datasources: readonly string[];
  /** Each pair that a view has joined since its target was last recomputed. */
  readonly feeds: readonly (readonly [source: string, target: string])[];
  /** The fingerprint of each FORWARD_QUERY that was ever live. */
  readonly forwardQueries: readonly string[];
}

/** A table that is to have another name. Its UUID tells how far that came. */
export interface Move {
  readonly uuid: string;
  readonly from: string;
  readonly to: string;
}

/** A change that was killed while `filling` is undone, and one that was `switching` is finished. */
type State = 'staged' | 'filling' | 'switching' | 'live' | 'swapped' | 'failed' | 'discarded';

export interface Change {
  /** Empty when it is no deployment: a change through the Data Sources API, or a repair at start-up. */
  readonly id: string;
  readonly definition: Definition;
  readonly report: Report;
  readonly past: Past;
  readonly allowDestructive: boolean;
  readonly moves: readonly Move[];
  readonly dropped: readonly string[];
  /** Only `moves` count, and it ends as `swapped`: the live version stays. */
  readonly isOnlyRows?: boolean;
}

/** Tables with other rows take the places of tables with the same definitions. */
export function changeOfRows(moves: readonly Move[]): Change {
  const none = { new: [], changed: [], deleted: [] };
  return {
    id: '',
    definition: { files: [], apiFiles: [], folder: '', ignoreTtl: false },
    report: { plan: [], feedback: [], datasources: none, pipes: none, connections: none },
    past: { datasources: [], feeds: [], forwardQueries: [] },
    allowDestructive: false,
    moves,
    dropped: [],
    isOnlyRows: true,
  };
}

export interface LogEntry extends Change {
  readonly sequence: number;
  readonly state: State;
}

export interface LogState {
  readonly size: number;
  readonly last?: LogEntry;
  readonly live?: LogEntry;
}

export const EMPTY_LOG: LogState = { size: 0 };

export function isUnfinished({ last }: LogState): boolean {
  return last?.state === 'filling' || last?.state === 'switching';
}

/** One look-up, which any user may make, while the log is as long as `known`. */
export async function readLog(engine: Engine, known: LogState = EMPTY_LOG): Promise<LogState> {
  const database = stateDatabase(engine);
  const [found] = await readRows<{ comment: string; size: number | null }>(
    engine,
    `SELECT comment, (SELECT total_rows FROM system.tables WHERE database = ${literal(database)} AND name = '${TABLE}') AS size
     FROM system.databases WHERE name = ${literal(database)}`,
  );
  checkStateFormat(database, found?.comment ?? '');
  if (!found?.size) return EMPTY_LOG;
  if (found.size === known.size) return known;
  const entries = await readEntries(
    engine,
    `sequence IN (SELECT arrayJoin([max(sequence), maxIf(sequence, state = 'live')]) FROM ${place(engine)})`,
  );
  return { size: found.size, last: entries[0], live: entries.find(({ state }) => state === 'live') };
}

/** Another gateway may have written to the log, and changed tables, on another replica. */
export async function catchUpWithLog(engine: Engine): Promise<void> {
  await engine.catchUp?.((table) => table === TABLE);
}

/** Only the holder of the deployment lock may append. */
export async function appendEntry(engine: Engine, state: State, change: Change): Promise<LogEntry> {
  const [found] = await readRows<{ last: number }>(
    engine,
    `SELECT max(sequence) AS last FROM ${place(engine)}`,
  );
  const entry = { ...change, sequence: (found?.last ?? 0) + 1, state };
  const row = [entry.sequence, entry.id, state, JSON.stringify(entry.report), JSON.stringify(entry)];
  await engine.insert({
    database: stateDatabase(engine),
    table: TABLE,
    columns: ['sequence', 'id', 'state', 'report', 'entry'],
    rows: Buffer.from(JSON.stringify(row)),
    deduplicationToken: randomUUID(),
  });
  return entry;
}

export async function createLog(engine: Engine): Promise<void> {
  const settings = 'index_granularity = 8';
  await engine.command({
    sql: `CREATE TABLE IF NOT EXISTS ${place(engine)} (
      sequence UInt32,
      id String,
      state LowCardinality(String),
      at DateTime64(3) DEFAULT now64(3),
      report String CODEC(ZSTD),
      entry String CODEC(ZSTD)
    ) ${engineSql({ name: 'MergeTree', arguments: [], options: new Map(), sortingKey: 'sequence', settings }, [])}`,
  });
}

export async function nextId(engine: Engine): Promise<string> {
  const sql = `SELECT toString(max(toUInt32OrZero(id)) + 1) AS next FROM ${place(engine)}`;
  return (await readRows<{ next: string }>(engine, sql))[0]?.next ?? '1';
}

/** The entries of one deployment, newest first. */
export async function findEntries(engine: Engine, id: string): Promise<LogEntry[]> {
  return id !== '' && (await readLog(engine)).last ? readEntries(engine, `id = ${literal(id)}`) : [];
}

/** The entry of the deployment that was live before the present one, even if it was discarded since. */
export async function findPrevious(engine: Engine): Promise<LogEntry | undefined> {
  if (!(await readLog(engine)).last) return undefined;
  const previous = `SELECT sequence FROM ${place(engine)} WHERE state = 'live' AND id != '' ORDER BY sequence DESC LIMIT 1, 1`;
  return (await readEntries(engine, `sequence IN (${previous})`))[0];
}

/** Newest first, less those that were discarded. */
export async function listDeployments(engine: Engine): Promise<Deployment[]> {
  if (!(await readLog(engine)).last) return [];
  const rows = await readRows<{ id: string; now: State; said: string; began: number; wentLive: number }>(
    engine,
    `SELECT id, argMax(state, sequence) AS now, argMax(report, sequence) AS said,
       toUnixTimestamp64Milli(min(at)) AS began, maxIf(sequence, state = 'live') AS wentLive
     FROM ${place(engine)} WHERE id != '' GROUP BY id HAVING now != 'discarded' ORDER BY toUInt32OrZero(id) DESC`,
  );
  const latest = rows.reduce((most, { wentLive }) => Math.max(most, wentLive), 1);
  return rows.map(({ id, now, said, began, wentLive }) => {
    const report: Report = JSON.parse(said);
    const createdAt = new Date(began).toISOString();
    return { id, status: statusOf(now), live: wentLive === latest, createdAt, unchanged: false, ...report };
  });
}

function statusOf(state: State): Deployment['status'] {
  if (state === 'failed') return state;
  return state === 'filling' || state === 'switching' ? 'calculating' : 'data_ready';
}

async function readEntries(engine: Engine, condition: string): Promise<LogEntry[]> {
  const rows = await readRows<{ entry: string }>(
    engine,
    `SELECT entry FROM ${place(engine)} WHERE ${condition} ORDER BY sequence DESC`,
  );
  return rows.map(({ entry }): LogEntry => JSON.parse(entry));
}

function place(engine: Engine): string {
  return tableName(stateDatabase(engine), TABLE);
}
