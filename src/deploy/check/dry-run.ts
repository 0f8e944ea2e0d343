import { remember } from '../../base/remember.js';
import type { Engine } from '../../engine/engine.js';
import { findDerivedTargets } from '../../project/build/targets.js';
import { Report } from '../../project/problem.js';
import type { Datasource, Location, Pipe, Project } from '../../project/project.js';
import type { TypedColumn } from '../../sql/column-type.js';
import type { TableName } from '../../sql/quote.js';
import { identifier, literal, quoted } from '../../sql/quote.js';
import { redirectTables } from '../../sql/replace-tables.js';
import { significantTokens, type Token } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';
import { describeQuery } from '../../tables/live-tables.js';
import type { TemporaryTables } from '../../tables/temporary-tables.js';
import { refusalReason } from '../problems.js';
import { deriveTarget } from '../schema/derived-target.js';
import type { Dialect } from '../schema/dialect.js';
import { createTableSql, defineTables, type TableDefinition } from '../schema/table-definition.js';
import { createViewSql, type ViewDefinition } from '../schema/view-definition.js';
import { findTypeFaults } from './type-faults.js';

/**
 * Creates a project's tables and views empty and out of the way, so that ClickHouse finds what is wrong with
 * them before anything real is touched. It collects problems rather than stopping at one.
 */
export class DryRun {
  readonly report = new Report();
  /** The Classic targets whose columns it has learned. */
  readonly derived: Datasource[] = [];
  /** What it created, under the names in the project. */
  readonly created = new Set<string>();
  /** Tables that could not be created. What reads them would only repeat the fault. */
  readonly failed = new Set<string>();
  private readonly clones = new Map<string, TableName>();
  private readonly engine: Engine;
  private readonly tables: Map<string, TableDefinition>;
  private readonly derivers: Map<string, Pipe>;

  /** A table that is not among `tables` is read where it really is. */
  constructor(
    private readonly temporary: TemporaryTables,
    private readonly stage: { readonly dialect: Dialect; readonly ignoreTtl: boolean },
    project: Project,
    tables: readonly TableDefinition[],
  ) {
    this.engine = temporary.engine;
    this.tables = new Map(tables.map((table) => [table.name, table]));
    this.derivers = findDerivedTargets(project);
  }

  async tryTable(name: string): Promise<void> {
    const table = this.tables.get(name);
    if (!table || this.created.has(name) || this.failed.has(name)) return;
    if (table.columns.length === 0) {
      this.failed.add(name);
      return;
    }
    try {
      await this.create(name, createTableSql(table, this.place(name), this.stage.dialect));
    } catch (error) {
      const reason = this.reason(error);
      this.failed.add(name);
      this.report.error(locateFault(table, reason), `cannot create "${name}": ${reason}`);
    }
  }

  async tryView(view: ViewDefinition): Promise<void> {
    const reads = [...view.reads, ...joinGetTables(view.sql).map(unquote)];
    for (const name of reads) await this.tryTable(name);
    if (reads.some((name) => this.failed.has(name))) return;
    try {
      const sql = this.readingClones(view.sql);
      const columns = await describeQuery(this.engine, sql);
      this.learnTarget(view, columns);
      await this.tryTable(view.target);
      await this.connect(view, sql, columns);
    } catch (error) {
      this.report.error(view.location, `cannot materialize "${view.name}": ${this.reason(error)}`);
    }
  }

  private learnTarget({ pipe, target }: ViewDefinition, columns: readonly TypedColumn[]): void {
    if (this.derivers.get(target) !== pipe || !this.tables.has(target)) return;
    const datasource = deriveTarget(pipe, columns);
    this.derived.push(datasource);
    for (const table of defineTables(datasource, this.stage.ignoreTtl)) this.tables.set(table.name, table);
  }

  private async connect(view: ViewDefinition, sql: string, columns: readonly TypedColumn[]): Promise<void> {
    const target = this.tables.get(view.target);
    if (!target || this.failed.has(view.target)) return;
    const names = columns.map(({ name }) => name);
    const stored = names.filter((name) => target.columns.some((column) => column.name === name));
    if (stored.length < names.length) {
      const lost = names.filter((name) => !stored.includes(name)).join(', ');

      const message = `"${view.target}" has no column for these results, so they are not stored: ${lost}`;
      this.report[stored.length === 0 ? 'error' : 'warn'](view.location, message);
    }
    for (const fault of await findTypeFaults(this.engine, columns, target)) {
      this.report.error(view.location, `cannot materialize "${view.name}": ${fault}`);
    }
    // A view on a real table would fire on real inserts.
    if (stored.length === 0 || !this.tables.has(view.localSource ?? '')) return;
    const select = `SELECT ${stored.map(identifier).join(', ')} FROM (\n${sql}\n)`;
    const [place, into] = [this.place(view.name), this.place(view.target)];
    await this.create(view.name, createViewSql(place, into, select, view.mark));
  }

  private async create(name: string, sql: string): Promise<void> {
    const { allow_materialized_view_with_bad_select: _, ...settings } = this.stage.dialect.statementSettings;
    await this.engine.command({ sql, settings });
    this.created.add(name);
  }

  /** Where the dry run has, or will have, the table or view of this name. */
  cloneOf(name: string): TableName {
    return remember(this.clones, name, () => this.temporary.reserve('dry_run', name));
  }

  private readingClones(sql: string): string {
    const joined = joinGetTables(sql)
      .filter((token) => this.tables.has(unquote(token)))
      .map((token) => ({ ...token, text: literal(dotted(this.cloneOf(unquote(token)))) }));
    const standIn = ({ database, table }: TableName): TableName | undefined =>
      database === this.engine.database && this.tables.has(table) ? this.cloneOf(table) : undefined;
    return redirectTables(sql, standIn, joined);
  }

  private place(name: string): string {
    return quoted(this.cloneOf(name));
  }

  /** ClickHouse's reason, with the project's names for the clones'. */
  private reason(error: unknown): string {
    const names = new Map([...this.clones].map(([name, clone]) => [dotted(clone), name]));
    return refusalReason(error, (text) => text.replace(/[\w-]+\.\w+/g, (clone) => names.get(clone) ?? clone));
  }
}

/** The strings by which `joinGet` names its tables. */
function joinGetTables(sql: string): Token[] {
  const tokens = significantTokens(sql);
  const isCall = (at: number): boolean =>
    /^joinGet(OrNull)?$/.test(tokens[at]?.text ?? '') && tokens[at + 1]?.text === '(';
  return tokens.filter(({ kind }, at) => kind === 'string' && isCall(at - 2));
}

/** The line of the column that ClickHouse's words are about, if they name one. */
function locateFault({ columns, location }: TableDefinition, reason: string): Location {
  const unknownType = /Unknown data type family: (\w+)/.exec(reason)?.[1];
  const column = columns.find(({ name, type }) =>
    unknownType ? type?.split(/\W+/).includes(unknownType) : reason.includes(`column ${identifier(name)}`),
  );
  return column?.location ?? location;
}

function dotted({ database, table }: TableName): string {
  return `${database}.${table}`;
}
