import { GatewayError, hasCode, wrongResourceType } from '../../base/error.js';
import { RowRemovals } from '../../deploy/apply/row-removals.js';
import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { bodyBytes } from '../../engine/result-body.js';
import { KeyGenerations } from '../../ingest/keys/key-generations.js';
import type { Datasource } from '../../project/project.js';
import { quarantineName } from '../../project/quarantine.js';
import type { Caller } from '../../query/run/runner.js';
import { isMergeTree } from '../../sql/engine-clauses.js';
import type { TableName } from '../../sql/quote.js';
import { literal, quoted } from '../../sql/quote.js';
import { countTableRows } from '../../tables/insert-select.js';
import type { LiveTable } from '../../tables/live-tables.js';
import { readLiveTable, requireOurs } from '../../tables/live-tables.js';
import type { JobParts } from '../parts.js';
import type { Job } from '../queue/job.js';
import type { JobRequest, JobRun } from '../queue/jobs.js';
import type { Condition } from './condition.js';
import { rowsLock } from './row-changes.js';

/** Like a delete, it does not reach the materialized views. */
export async function truncateTable(
  parts: JobParts,
  datasource: Datasource,
  caller: Caller,
  onlyQuarantine: boolean,
): Promise<void> {
  const { engine, coordinator, serviceLog } = parts;
  const { name } = datasource;
  const tables = [...(onlyQuarantine ? [] : [name]), quarantineName(datasource)];
  const empty = async (): Promise<void> => {
    for (const live of await Promise.all(tables.map((table) => ownTable(engine, table)))) {
      const settings = { max_table_size_to_drop: 0, alter_sync: 2 };
      if (live.engine !== 'Null') await engine.command({ sql: `TRUNCATE TABLE ${quoted(live)}`, settings });
    }
    if (onlyQuarantine) return;
    await new RowRemovals(engine).record(name);
    await coordinator.directWrites.forget([name]);
    await new KeyGenerations(engine).forgetAll([name]);
  };
  await serviceLog.recording({ eventType: 'truncate', datasource, requestId: caller.requestId }, () =>
    removing(parts, [name], [], caller.signal, () => holdWriters(parts, [name], empty)),
  );
}

/** What a delete would remove now. It has the limits of any query. */
export async function countDeleted(
  parts: JobParts,
  { name }: Datasource,
  condition: Condition,
  caller: Caller,
): Promise<number> {
  const table = await deletableTable(parts.engine, name);
  return Number(await parts.runner.lookUp(countSql(table, condition.guardedSql), 'TabSeparated', caller));
}

export async function startDelete(
  parts: JobParts,
  datasource: Datasource,
  condition: Condition,
  caller: Caller,
): Promise<Job> {
  const { engine, jobs, runner, serviceLog } = parts;
  const table = await deletableTable(engine, datasource.name);
  // An unknown column is the request's fault, and no job's.
  await runner.lookUp(`${countSql(table, condition.guardedSql)} LIMIT 0`, 'TabSeparated', caller);
  const run: JobRequest['run'] = async (job) => {
    const operation = { eventType: 'delete_data', datasource, jobId: job.id, requestId: caller.requestId };
    const work = (): Promise<number> =>
      removing(parts, [table.table], condition.reads, job.signal, () =>
        deleteRows(parts, table, condition.guardedSql, job),
      );
    return { rows_affected: await serviceLog.recording(operation, work, (rows) => ({ rows })) };
  };
  return jobs.start({ kind: 'delete_data', datasource, details: { delete_condition: condition.text }, run });
}

/** Deletes from a datasource, and records that its views' targets may have rows that it lacks. Call it inside `removing`. */
export async function deleteRows(
  parts: JobParts,
  table: TableName,
  condition: string,
  job: JobRun,
): Promise<number> {
  const { engine } = parts;
  const rows = await deleteWhere(engine, table, condition, job);
  if (rows === 0) return rows;
  await new RowRemovals(engine).record(table.table);
  const isEmpty = async (): Promise<boolean> => (await countTableRows(engine, table)) === 0;
  if (await isEmpty())
    await holdWriters(parts, [table.table], async () => {
      if (await isEmpty()) await new KeyGenerations(engine).forgetAll([table.table]);
    });
  return rows;
}

export async function countWhere(
  engine: Engine,
  table: TableName,
  condition: string,
  signal: AbortSignal,
): Promise<number> {
  const { body } = await engine.query({ sql: countSql(table, condition), format: 'TabSeparated', signal });
  return Number(await bodyBytes(body));
}

/** Counting tries the condition on every row first, so one that throws never becomes a stuck mutation. */
export async function deleteWhere(
  engine: Engine,
  table: TableName,
  condition: string,
  { id, signal }: JobRun,
): Promise<number> {
  const rows = await countWhere(engine, table, condition, signal);
  if (rows === 0) return rows;
  await requireRoomToRewrite(engine, table);
  // The id is there for KILL to find.
  const sql = `ALTER TABLE ${quoted(table)} DELETE WHERE ${condition} AND ${literal(id)} != ''`;
  try {
    await engine.command({
      sql,
      signal,
      settings: { mutations_sync: 2, allow_nondeterministic_mutations: 1 },
    });
  } catch (error) {
    const own = `database = ${literal(table.database)} AND position(command, ${literal(id)}) > 0`;
    await engine.command({ sql: `KILL MUTATION WHERE ${own}` });
    throw error;
  }
  return rows;
}

/** The writes that wait for room must not keep `work` from making it. */
export function holdWriters(
  { coordinator: { gate } }: JobParts,
  tables: readonly string[],
  work: () => Promise<void>,
): Promise<void> {
  return gate
    .holdSettled(tables, work)
    .catch((error: unknown) =>
      hasCode(error, 'disk_full') ? gate.hold(tables, work) : Promise.reject(error),
    );
}

/** ClickHouse would wait for ever for room to rewrite a part, and a truncate for the delete. */
async function requireRoomToRewrite(engine: Engine, { database, table }: TableName): Promise<void> {
  const disk = await engine.storage?.();
  if (!disk) return;
  const [{ bytes = 0 } = {}] = await readRows<{ bytes: number }>(
    engine,
    `SELECT toUInt64(max(bytes_on_disk) * 1.1) AS bytes FROM system.parts
     WHERE active AND database = ${literal(database)} AND table = ${literal(table)}`,
  );
  if (bytes <= disk.freeBytes) return;
  throw new GatewayError(
    'disk_full',
    `A delete from "${table}" needs ${bytes} bytes of free space, and there are ${disk.freeBytes}. No row was removed. Free some space, or truncate`,
  );
}

/** The tables in `reads` are locked too, so that the rows which were counted are the ones that go. */
export function removing<Result>(
  { coordinator, runner }: JobParts,
  tables: readonly string[],
  reads: readonly string[],
  signal: AbortSignal,
  work: () => Promise<Result>,
): Promise<Result> {
  return coordinator.locks.withLock(tables.map(rowsLock), signal, () =>
    coordinator.withTables([...tables, ...reads], signal, work).finally(() => runner.wrote(tables)),
  );
}

export function canDeleteFrom({ engine }: LiveTable): boolean {
  return isMergeTree(engine) || engine === 'Join';
}

async function deletableTable(engine: Engine, name: string): Promise<LiveTable> {
  const table = await ownTable(engine, name);
  if (canDeleteFrom(table)) return table;
  throw wrongResourceType(`Rows cannot be deleted from "${name}", which is a ${table.engine} table`);
}

async function ownTable(engine: Engine, table: string): Promise<LiveTable> {
  return requireOurs(await readLiveTable(engine, { database: engine.database, table }));
}

function countSql(table: TableName, condition: string): string {
  return `SELECT count() FROM ${quoted(table)} WHERE ${condition}`;
}
