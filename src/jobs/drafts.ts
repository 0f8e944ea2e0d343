import type { Deployer } from '../deploy/deployer.js';
import { readDialect } from '../deploy/dialect.js';
import type { Engine, Settings } from '../engine/engine.js';
import { stateDatabase } from '../engine/state.js';
import { GatewayError } from '../error.js';
import type { Project } from '../project/project.js';
import type { QueryRunner } from '../query/runner.js';
import { literal } from '../sql/quote.js';
import { Draft, INSERT_SETTINGS } from './draft.js';
import { type Flow, flowFrom } from './flow.js';
import { LiveTables } from './live-tables.js';
import type { Presence } from './presence.js';
import { replicatedSwapStatements } from './replicated-swap.js';
import { quoted, Staging } from './staging.js';
import { inTurn, rowsLock } from './turns.js';

export interface DraftsOptions {
  readonly engine: Engine;
  readonly deployer: Deployer;
  readonly runner: QueryRunner;
  readonly presence: Presence;
  readonly secrets: ReadonlyMap<string, string>;
}

/** One change to a table and to all that is downstream of it. It ends with `swap` or `add`. */
export interface Change {
  readonly project: Project;
  readonly flow: Flow;
  readonly draft: Draft;
  /** Runs `work` with no write under way to these tables. */
  hold<Result>(tables: readonly string[], work: () => Promise<Result>): Promise<Result>;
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
    const { engine, deployer, presence } = this.options;
    const flow = this.flowFrom(table);
    const names = [...flow.tables, ...flow.incoming.flatMap(({ localSource }) => localSource ?? [])];
    this.definitionSettings ??= (
      await deployer.exclusively(() => readDialect(engine, stateDatabase(engine)))
    ).statementSettings;
    const { definitionSettings } = this;
    return inTurn(deployer.locks, names.map(rowsLock), signal, async (confirm) => {
      const live = await LiveTables.read(engine, names);
      const staging = new Staging(engine, presence.gateway);
      const draft = new Draft({ engine, staging, live, definitionSettings, signal });
      const check = async (): Promise<void> => {
        if (!isSameFlow(flow, this.flowFrom(table)) || !live.equals(await LiveTables.read(engine, names)))
          throw overtaken(`A deployment changed "${table}", or what is downstream of it`);
        if (!(await staging.isWhole())) throw overtaken('The staging tables were removed');
        await confirm();
        signal?.throwIfAborted();
      };
      const leave = await presence.enter();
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
    const publish = async (statements: readonly string[]): Promise<void> => {
      await check();
      try {
        const settings = { ...this.definitionSettings, ...INSERT_SETTINGS };
        for (const sql of statements) await engine.command({ sql, settings });
      } finally {
        runner.wrote(flow.tables);
      }
    };
    return {
      project: deployer.project(),
      flow,
      draft,
      hold: (tables, work) => deployer.gate.hold(tables, work),
      swap: (catchUp) =>
        deployer.exclusively(() =>
          deployer.gate.hold(flow.tables, async (confirm) => {
            await check();
            await catchUp();
            await confirm();
            await publish(
              draft.isReplicated
                ? await replicatedSwapStatements(flow.tables, draft)
                : swapStatements(flow, draft),
            );
          }),
        ),
      // Attached parts fire no view, so a deployment that follows inserts would miss them.
      add: (statements) =>
        deployer.exclusively(() => deployer.gate.write(flow.tables[0] ?? '', () => publish(statements))),
    };
  }

  private flowFrom(table: string): Flow {
    const { engine, deployer, secrets } = this.options;
    return flowFrom(table, { project: deployer.project(), database: engine.database, secrets });
  }
}

/** A comment moves with its table, so each twin first takes the mark of the table whose place it takes. */
function swapStatements({ tables }: Flow, draft: Draft): string[] {
  const marks = tables.map(
    (table) =>
      `ALTER TABLE ${quoted(draft.twin(table))} MODIFY COMMENT ${literal(draft.live.own(table).comment)}`,
  );
  const pairs = tables.map((table) => `${quoted(draft.twin(table))} AND ${draft.place(table)}`);
  return [...marks, `EXCHANGE TABLES ${pairs.join(', ')}`];
}

function isSameFlow(one: Flow, other: Flow): boolean {
  const marks = ({ inner, incoming }: Flow): string =>
    JSON.stringify([...inner, ...incoming].map(({ mark }) => mark));
  return marks(one) === marks(other);
}

function overtaken(cause: string): GatewayError {
  return new GatewayError(409, `${cause} meanwhile. No row was changed; try again`);
}
