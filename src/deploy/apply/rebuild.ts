import type { Engine } from '../../engine/engine.js';
import { ProjectError } from '../../project/problem.js';
import { tableName } from '../../sql/quote.js';
import { replaceTables } from '../../sql/replace-tables.js';
import { findTableReferences } from '../../sql/table-references.js';
import type { Confirm } from '../../state/locks.js';
import { type Run, SourceTap } from '../../tables/change-capture.js';
import { dropTables, listWork, workName } from '../../tables/swap.js';
import type { Rebuild } from '../plan/plan-rebuild.js';
import { WHOLE_PROJECT } from '../plan/step.js';
import { errorAt, refusalReason } from '../problems.js';
import type { Dialect } from '../schema/dialect.js';
import { createTableSql } from '../schema/table-definition.js';
import { createViewSql, type ViewDefinition } from '../schema/view-definition.js';

/** Few enough to copy while writers wait. */
const FEW_ROWS = 20_000;
const MAX_ROUNDS = 10;
const ORDER_IS_NOTHING = ['MergeTree', 'Null'];

type Hold = (work: () => Promise<void>) => Promise<void>;

/** Fills the successors of tables while those go on taking rows. Until the swap, it changes nothing real. */
export class Rebuilding {
  private readonly taps: SourceTap[];
  private readonly run: Run;

  constructor(
    private readonly engine: Engine,
    private readonly rebuild: Rebuild,
    private readonly dialect: Dialect,
    signal: AbortSignal,
    confirmLock: Confirm,
  ) {
    this.run = async (sql, settings) => {
      // Once the lock is lost, these names may be another deployment's tables.
      await confirmLock();
      await engine.command({ sql, settings: { ...dialect.statementSettings, ...settings }, signal });
    };
    this.taps = rebuild.sources.map((source, number) => new SourceTap(engine, this.run, source, number));
  }

  /** Afterwards the successors lack only the last few rows. */
  async fill(hold: Hold): Promise<void> {
    for (const { table } of this.rebuild.tables)
      await this.run(createTableSql(table, this.place(workName('next', table.name)), this.dialect));
    for (const tap of this.taps) await tap.createTables();
    for (const view of this.rebuild.views) await this.createView(view);
    await hold(async () => {
      for (const tap of this.taps) await tap.open();
    });
    await this.send('snapshot');
    for (let round = 0; round < MAX_ROUNDS && (await this.isBehind()); round++) {
      await hold(async () => {
        for (const tap of this.taps) await tap.cutBatch();
      });
      await this.send('batch');
    }
  }

  /** Nothing may write to the sources from here until the swap. */
  async finish(): Promise<void> {
    if (this.rebuild.tables.length === 0) return;
    await this.send('new');
    await dropTables(this.engine, (await listWork(this.engine)).views);
  }

  private async isBehind(): Promise<boolean> {
    let rows = 0;
    for (const tap of this.taps) rows += await tap.countNewRows();
    return rows > FEW_ROWS;
  }

  private async send(role: 'snapshot' | 'batch' | 'new'): Promise<void> {
    const inOrder = this.rebuild.tables.some(({ table }) => !ORDER_IS_NOTHING.includes(table.engine.name));
    for (const tap of this.taps) {
      await tap.send(role, inOrder).catch((error: unknown) => {
        const { place, definition } = tap.source;
        const message = `cannot carry over the rows of "${place.table}": ${refusalReason(error)}`;
        throw new ProjectError([errorAt(definition?.location ?? WHOLE_PROJECT, message)]);
      });
    }
  }

  private async createView(view: ViewDefinition): Promise<void> {
    const sql = replaceTables(view.sql, findTableReferences(view.sql).tables, ({ database, name }) => {
      const standIn = this.standInFor(database, name, view);
      return standIn === undefined ? undefined : { kind: 'renamed table', sql: this.place(standIn) };
    });
    const target = this.place(workName('next', view.target));
    await this.run(createViewSql(this.place(workName('view', view.name)), target, sql, view.mark));
  }

  private standInFor(
    database: string | undefined,
    name: string,
    { source }: ViewDefinition,
  ): string | undefined {
    if (database === this.engine.database && this.rebuild.tables.some(({ table }) => table.name === name))
      return workName('next', name);
    if (database !== source.database || name !== source.table) return undefined;
    return this.taps.find(({ source: { place } }) => place.database === database && place.table === name)
      ?.outlet;
  }

  private place(name: string): string {
    return tableName(this.engine.database, name);
  }
}
