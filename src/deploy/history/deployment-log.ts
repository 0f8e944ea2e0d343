import type { Engine } from '../../engine/engine.js';
import { literal } from '../../sql/quote.js';
import { StateTable } from '../../state/state-table.js';
import { DEPLOYMENT_LOG } from '../../state/tables.js';
import type { Attachment } from '../../tables/attach.js';
import type { Move } from '../../tables/swap.js';
import type { Deployment, DeploymentReport } from './deployment.js';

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

/** Where the stored rows came from, which later plans need to judge whether a recompute loses any. */
export interface RowHistory {
  readonly datasources: readonly string[];
  /** Each view that has written since its target was last recomputed. An earlier release kept no fingerprint. */
  readonly feeds: readonly (readonly [source: string, target: string, fingerprint?: string])[];
  /** The views that have left the project, and that a start-up let run on. */
  readonly strayViews?: readonly string[];
  /** The tables that have at some time forgotten rows by their engine or TTL, had a FORWARD_QUERY run, or been dropped. */
  readonly forgetful?: readonly string[];
  /** The fingerprint of each FORWARD_QUERY that was ever live. */
  readonly forwardQueries: readonly string[];
}

/** A change that was killed while `filling` is undone, and one that was `switching` is finished. */
type State = 'staged' | 'filling' | 'switching' | 'live' | 'swapped' | 'failed' | 'discarded';

export interface Change {
  /** Empty when it is no deployment: a change through the Data Sources API, or a repair at start-up. */
  readonly id: string;
  readonly definition: Definition;
  readonly report: DeploymentReport;
  readonly past: RowHistory;
  readonly allowDestructive: boolean;
  readonly moves: readonly Move[];
  readonly dropped: readonly string[];
  /** Only `moves` count, and it ends as `swapped`: the live version stays. */
  readonly isOnlyRows?: boolean;
  /** Rows to add, where `moves` replace them. */
  readonly attachments?: readonly Attachment[];
  /** The job whose rows these are. */
  readonly jobId?: string;
}

/** The log entry of a swap that changes rows but no definition, such as a replace. */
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
  const size = await logTable(engine).countRows();
  if (size === 0) return EMPTY_LOG;
  if (size === known.size) return known;
  const entries = await readEntries(
    engine,
    `sequence IN (SELECT arrayJoin([max(sequence), maxIf(sequence, state = 'live')]) FROM ${logTable(engine).quotedName})`,
  );
  return { size, last: entries[0], live: entries.find(({ state }) => state === 'live') };
}

/** Another gateway may have written to the log, and changed tables, on another replica. */
export async function catchUpWithLog(engine: Engine): Promise<void> {
  await logTable(engine).catchUp();
}

/** Only the holder of the deployment lock may append. */
export async function appendEntry(engine: Engine, state: State, change: Change): Promise<LogEntry> {
  const [found] = await logTable(engine).read<{ last: number }>('max(sequence) AS last');
  const entry = { ...change, sequence: (found?.last ?? 0) + 1, state };
  const { sequence, id, report } = entry;
  await logTable(engine).write([
    { sequence, id, state, report: JSON.stringify(report), entry: JSON.stringify(entry) },
  ]);
  return entry;
}

export async function nextId(engine: Engine): Promise<string> {
  const [found] = await logTable(engine).read<{ last: number }>('max(toUInt32OrZero(id)) AS last');
  return String((found?.last ?? 0) + 1);
}

/** The entries of one deployment, newest first. */
export async function findEntries(engine: Engine, id: string): Promise<LogEntry[]> {
  return id !== '' && (await readLog(engine)).last ? readEntries(engine, `id = ${literal(id)}`) : [];
}

/** The entry of the deployment that was live before the present one, even if it was discarded since. */
export async function findPrevious(engine: Engine): Promise<LogEntry | undefined> {
  if (!(await readLog(engine)).last) return undefined;
  const previous = `SELECT sequence FROM ${logTable(engine).quotedName} WHERE state = 'live' AND id != '' ORDER BY sequence DESC LIMIT 1, 1`;
  return (await readEntries(engine, `sequence IN (${previous})`))[0];
}

/** The first live entry since a start-up deployed the folder with this fingerprint. */
export async function findFolder(engine: Engine, folder: string): Promise<LogEntry | undefined> {
  const first = `SELECT min(sequence) FROM ${logTable(engine).quotedName}
    WHERE state = 'live' AND JSONExtractString(entry, 'definition', 'folder') = ${literal(folder)}`;
  return (await readEntries(engine, `sequence IN (${first})`))[0];
}

/** Those of these jobs whose rows are in place, or are bound to be. */
export async function findCommittedJobs(engine: Engine, ids: readonly string[]): Promise<string[]> {
  const rows = await logTable(engine).read<{ job: string }>(
    "JSONExtractString(entry, 'jobId') AS job",
    `WHERE id = '' AND state != 'live' AND has([${ids.map(literal).join(', ')}], job)
     GROUP BY job HAVING argMax(state, sequence) != 'failed'`,
  );
  return rows.map(({ job }) => job);
}

/** Newest first, less those that were discarded. */
export async function listDeployments(engine: Engine): Promise<Deployment[]> {
  if (!(await readLog(engine)).last) return [];
  type Listed = { id: string; now: State; said: string; began: number; wentLive: number };
  const rows = await logTable(engine).read<Listed>(
    `id, argMax(state, sequence) AS now, argMax(report, sequence) AS said,
       toUnixTimestamp64Milli(min(at)) AS began, maxIf(sequence, state = 'live') AS wentLive`,
    `WHERE id != '' GROUP BY id HAVING now != 'discarded' ORDER BY toUInt32OrZero(id) DESC`,
  );
  const latest = rows.reduce((most, { wentLive }) => Math.max(most, wentLive), 1);
  return rows.map(({ id, now, said, began, wentLive }) => {
    const report: DeploymentReport = JSON.parse(said);
    const createdAt = new Date(began).toISOString();
    return { id, status: statusOf(now), live: wentLive === latest, createdAt, unchanged: false, ...report };
  });
}

function statusOf(state: State): Deployment['status'] {
  if (state === 'failed') return state;
  return state === 'filling' || state === 'switching' ? 'calculating' : 'data_ready';
}

async function readEntries(engine: Engine, condition: string): Promise<LogEntry[]> {
  const clauses = `WHERE ${condition} ORDER BY sequence DESC`;
  const rows = await logTable(engine).read<{ entry: string }>('entry', clauses);
  return rows.map(({ entry }): LogEntry => JSON.parse(entry));
}

function logTable(engine: Engine): StateTable {
  return new StateTable(engine, DEPLOYMENT_LOG);
}
