import { GatewayError } from '../../base/error.js';
import type { Deployer } from '../../deploy/deployer.js';
import { readDialect } from '../../deploy/schema/dialect.js';
import type { Engine, Settings } from '../../engine/engine.js';
import { stateDatabase } from '../../engine/state.js';
import type { Project } from '../../project/project.js';
import type { QueryRunner } from '../../query/run/runner.js';
import type { Heartbeat } from '../../state/heartbeat.js';
import { LiveTables } from '../../tables/live-tables.js';
import { Staging } from '../../tables/temporary-tables.js';
import { retireStatement, standByStatements } from '../swap-statements.js';
import { inTurn, rowsLock } from '../turns.js';
import { Draft, INSERT_SETTINGS } from './draft.js';
import { type Flow, flowFrom } from './flow.js';

export interface DraftsOptions {
  readonly engine: Engine;
  readonly deployer: Deployer;
  readonly runner: QueryRunner;
  readonly heartbeat: Heartbeat;
  readonly secrets: ReadonlyMap<string, string>;
}

/** One change to a table and to all that is downstream of it. It ends with `swap` or `add`. */
export interface Change {
  readonly project: Project;
  readonly flow: Flow;
  readonly draft: Draft;
  /** Runs `work` with no write under way to these tables. */
  hold<Result>(tables: readonly string[], work: () => Promise<Result>): Promise<Result>;
  /** The tables that have taken rows other than from a view. Those may grow in number until writers are held. */
  directlyWritten(): Promise<string[]>;
  /** Records that the first table is about to take such rows. */
  recordDirectWrite(): Promise<void>;
  /** Puts each twin in its table's place. `catchUp` runs just before, when writers are already held. */
  swap(catchUp: () => Promise<void>): Promise<void>;
  /** Runs statements that add rows to the live tables. */
  add(statements: readonly string[]): Promise<void>;
}

/** Gives each change its turn on its tables and a draft to work in, and clears up after it. */
export class Drafts {
  private definitionSettings: Settings | undefined;

  constructor(private readonly options: DraftsOptions) {}

  async change<Result>(
    table: string,
    signal: AbortSignal | undefined,
    work: (change: Change) => Promise<Result>,
  ): Promise<Result> {
    const { engine, deployer, heartbeat } = this.options;
    const flow = this.flowFrom(table);
    const names = [...flow.tables, ...flow.incoming.flatMap(({ localSource }) => localSource ?? [])];
    this.definitionSettings ??= (
      await deployer.exclusively(() => readDialect(engine, stateDatabase(engine)))
    ).statementSettings;
    const { definitionSettings } = this;
    return inTurn(deployer.locks, names.map(rowsLock), signal, async (confirm) => {
      const live = await LiveTables.read(engine, names);
      const staging = new Staging(engine, heartbeat.gateway);
      const draft = new Draft({ engine, staging, live, definitionSettings, signal });
      const check = async (): Promise<void> => {
        if (!isSameFlow(flow, this.flowFrom(table)) || !live.equals(await LiveTables.read(engine, names)))
          throw overtaken(`A deployment changed "${table}", or what is downstream of it`);
        if (!(await staging.isWhole())) throw overtaken('The staging tables were removed');
        await confirm();
        signal?.throwIfAborted();
      };
      const leave = await heartbeat.enter();
      try {
        return await work(this.changeOf(flow, draft, check));
      } finally {
        await staging.drop();
        leave();
      }
    });
  }

  /** Past `check`, statements get no signal: half of a change is worse than a late cancel. */
  private changeOf(flow: Flow, draft: Draft, check: () => Promise<void>): Change {
    const { engine, deployer, runner } = this.options;
    const [first = ''] = flow.tables;
    const run = async (statements: readonly string[]): Promise<void> => {
      const settings = { ...this.definitionSettings, ...INSERT_SETTINGS };
      for (const sql of statements) await engine.command({ sql, settings });
    };
    const published = (work: Promise<void>): Promise<void> => work.finally(() => runner.wrote(flow.tables));
    const tables = flow.tables.filter((table) => draft.live.get(table).engine !== 'Null');
    const standBy = async (catchUp: () => Promise<void>): Promise<void> => {
      await check();
      await catchUp();
      await check();
      for (const table of tables) await run(await standByStatements(table, draft));
    };
    const retire = (): Promise<void> => run(tables.map((table) => retireStatement(table, draft)));
    return {
      project: deployer.project(),
      flow,
      draft,
      hold: (held, work) => deployer.gate.hold(held, work),
      directlyWritten: () => deployer.directWrites.list(),
      recordDirectWrite: () => deployer.directWrites.record(first),
      swap: (catchUp) =>
        deployer.exclusively((turn) =>
          published(turn.swapRows({ held: flow.tables, tables, standBy: () => standBy(catchUp), retire })),
        ),
      // Attached parts fire no view, so a deployment that follows inserts would miss them.
      add: (statements) =>
        deployer.exclusively(() =>
          deployer.unrecordedGate.write(first, () => check().then(() => published(run(statements)))),
        ),
    };
  }

  private flowFrom(table: string): Flow {
    const { engine, deployer, secrets } = this.options;
    return flowFrom(table, { project: deployer.project(), database: engine.database, secrets });
  }
}

function isSameFlow(one: Flow, other: Flow): boolean {
  const marks = ({ inner, incoming }: Flow): string =>
    JSON.stringify([...inner, ...incoming].map(({ mark }) => mark));
  return marks(one) === marks(other);
}

function overtaken(cause: string): GatewayError {
  return new GatewayError('concurrent_change', `${cause} meanwhile. No row was changed; try again`);
}
