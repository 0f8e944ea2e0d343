import { isDeepStrictEqual } from 'node:util';
import { GatewayError } from '../../base/error.js';
import type { RowSwap } from '../../deploy/apply/row-swap.js';
import { readStatementSettings } from '../../deploy/schema/dialect.js';
import type { Statement } from '../../engine/engine.js';
import { isRefusal } from '../../engine/engine-error.js';
import type { Project } from '../../project/project.js';
import { Backfill } from '../../tables/backfill.js';
import type { Hold } from '../../tables/drop-tables.js';
import type { LiveTable } from '../../tables/live-tables.js';
import { readLiveTable } from '../../tables/live-tables.js';
import type { ViewMark } from '../../tables/mark.js';
import { retireStatement, stageStatements } from '../../tables/swap.js';
import { TemporaryTables } from '../../tables/temporary-tables.js';
import type { JobParts } from '../parts.js';
import type { Flow } from './flow.js';
import { flowFrom } from './flow.js';

/** One change to the rows of a table and of all that is downstream of it. It ends with `swap`, `attach` or `insert`. */
export interface RowChange {
  readonly project: Project;
  readonly flow: Flow;
  readonly temporary: TemporaryTables;
  readonly backfill: Backfill;
  readonly hold: Hold;
  /** A table of the flow, or the source of one of its views, as it was at the start. */
  live(table: string): LiveTable;
  /** The tables that have taken rows other than from a view. Those may grow in number until writers are held. */
  directlyWritten(): Promise<string[]>;
  /** Records that the first table is about to take such rows. */
  recordDirectWrite(): Promise<void>;
  /** Finishes the backfill, and puts each shadow table in place. Writers are held while `last` runs just before, and `onSwapped` just after. */
  swap(last: () => Promise<void>, onSwapped?: () => Promise<void>): Promise<void>;
  /** Adds the parts of each shadow table to its live table: to all of them, even if this gateway dies. */
  attach(jobId: string): Promise<void>;
  /** Runs a statement that inserts into the first table. */
  insert(statement: Statement): Promise<void>;
}

/** The lock that truncates, deletes, replaces, copies and populates of one table hold from start to end. */
export function rowsLock(table: string): string {
  return `rows:${table}`;
}

/** Gives a change its locks and its temporary tables, and stops it if a deployment changes its tables. */
export async function changeRows<Result>(
  parts: JobParts,
  table: string,
  signal: AbortSignal | undefined,
  work: (change: RowChange) => Promise<Result>,
): Promise<Result> {
  const { engine, heartbeat, coordinator, secrets } = parts;
  const readFlow = (): Flow =>
    flowFrom(table, { project: coordinator.live.project(), database: engine.database, secrets });
  const flow = readFlow();
  const names = [
    ...new Set([...flow.tables, ...flow.incoming.flatMap(({ localSource }) => localSource ?? [])]),
  ];
  const readLive = (): Promise<LiveTable[]> =>
    Promise.all(names.map((name) => readLiveTable(engine, { database: engine.database, table: name })));
  const options = { settings: await readStatementSettings(engine), signal };

  return coordinator.locks.withLock(names.map(rowsLock), signal, (confirm) =>
    TemporaryTables.use({ engine, heartbeat, gate: coordinator.gate }, options, async (temporary) => {
      const tables = await readLive();
      const checkUnchanged = async (): Promise<void> => {
        if (!isDeepStrictEqual([marksOf(flow), tables], [marksOf(readFlow()), await readLive()]))
          throw concurrentChange(`A deployment changed "${table}", or what is downstream of it`);
      };
      const check = async (): Promise<void> => {
        await checkUnchanged();
        if (!(await temporary.allExist())) throw concurrentChange('The staging tables were removed');
        await confirm();
        signal?.throwIfAborted();
      };
      return work(changeOf(parts, flow, tables, temporary, check)).catch(async (error: unknown) => {
        // ClickHouse refuses a statement on a table that was just rebuilt, in words that hide the cause.
        if (isRefusal(error)) await checkUnchanged();
        throw error;
      });
    }),
  );
}

function changeOf(
  { engine, coordinator, runner }: JobParts,
  flow: Flow,
  tables: readonly LiveTable[],
  temporary: TemporaryTables,
  check: () => Promise<void>,
): RowChange {
  const [first = ''] = flow.tables;
  const live = (name: string): LiveTable => {
    const found = tables.find(({ table }) => table === name);
    if (!found) throw new Error(`"${name}" is not part of the change`);
    return found;
  };
  const hold: Hold = (held, work) => coordinator.gate.holdSettled(held, work);
  const engines = flow.tables.map((table) => live(table).engine);
  const backfill = new Backfill(temporary, hold, engines);
  const storing = flow.tables.filter((table) => live(table).engine !== 'Null');

  // These come after `check`, and get no signal: half of a change is worse than a late cancel.
  const commit = async (statements: readonly Statement[]): Promise<void> => {
    for (const statement of statements) await temporary.run({ ...statement, signal: undefined });
  };
  const stage = async (last?: () => Promise<void>): Promise<void> => {
    await check();
    await backfill.finish();
    await last?.();
    await check();
    for (const table of storing)
      await commit(
        (await stageStatements(engine, backfill.shadow(table), live(table))).map((sql) => ({ sql })),
      );
  };
  const retire = (): Promise<void> =>
    commit(storing.map((table) => ({ sql: retireStatement(engine, backfill.shadow(table), live(table)) })));
  const rowSwap = (last?: () => Promise<void>): RowSwap => ({
    held: flow.tables,
    tables: storing,
    stage: () => stage(last),
    retire,
  });
  const invalidate = (): void => runner.wrote(flow.tables);

  return {
    project: coordinator.live.project(),
    flow,
    temporary,
    backfill,
    hold,
    live,
    directlyWritten: () => coordinator.directWrites.list(),
    recordDirectWrite: () => coordinator.directWrites.record(first),
    swap: async (last, onSwapped) => {
      await backfill.catchUp();
      await coordinator.replaceRows({ ...rowSwap(last), onSwapped }).finally(invalidate);
    },
    attach: (jobId) => coordinator.appendRows(rowSwap(), jobId).finally(invalidate),
    insert: (statement) =>
      coordinator.withTables(flow.tables, temporary.options.signal, (confirm) =>
        coordinator.unrecordedGate.write(first, async () => {
          await Promise.all([check(), confirm()]);
          await commit([statement]).finally(invalidate);
        }),
      ),
  };
}

function marksOf({ inner, incoming }: Flow): ViewMark[] {
  return [...inner, ...incoming].map(({ mark }) => mark);
}

function concurrentChange(cause: string): GatewayError {
  return new GatewayError('concurrent_change', `${cause} meanwhile. No row was changed; try again`);
}
