import { GatewayError } from '../../base/error.js';
import type { Deployer } from '../../deploy/deployer.js';
import type { Engine } from '../../engine/engine.js';
import { bodyBytes } from '../../engine/result-body.js';
import type { ServiceLog } from '../../observe/service-log.js';
import type { Datasource } from '../../project/project.js';
import { quarantineName } from '../../project/quarantine.js';
import type { Caller, QueryRunner } from '../../query/run/runner.js';
import { isMergeTree } from '../../sql/engine-clauses.js';
import { literal, tableName } from '../../sql/quote.js';
import { quoted } from '../../sql/table-name.js';
import type { LiveTable } from '../../tables/live-tables.js';
import { readLiveTable, requireOurs } from '../../tables/live-tables.js';
import type { Job } from '../queue/job.js';
import type { JobRun, Jobs } from '../queue/jobs.js';
import { recorded } from '../recorded.js';
import type { Condition } from './condition.js';
import { rowsLock } from './row-changes.js';

export interface RemoverOptions {
  readonly engine: Engine;
  readonly deployer: Deployer;
  readonly runner: QueryRunner;
  readonly jobs: Jobs;
  readonly serviceLog: ServiceLog;
}

/** Truncates and deletes. Neither reaches the materialized views. */
export class Remover {
  constructor(private readonly options: RemoverOptions) {}

  async truncate(
    datasource: Datasource,
    { requestId, signal }: Caller,
    onlyQuarantine: boolean,
  ): Promise<void> {
    const { engine, deployer, serviceLog } = this.options;
    const tables = [...(onlyQuarantine ? [] : [datasource.name]), quarantineName(datasource)];
    const empty = async (): Promise<void> => {
      for (const live of await Promise.all(tables.map((table) => this.ownTable(table)))) {
        if (live.engine !== 'Null')
          await engine.command({
            sql: `TRUNCATE TABLE ${quoted(live)}`,
            settings: { max_table_size_to_drop: 0, alter_sync: 2 },
          });
      }
      if (!onlyQuarantine) await deployer.directWrites.forget([datasource.name]);
    };
    await recorded(serviceLog, { eventType: 'truncate', datasource, requestId }, async () => {
      await this.removing(datasource, [], signal, () => deployer.gate.hold([datasource.name], empty));
      return {};
    });
  }

  /** What a delete would remove now. It has the limits of any query. */
  async count(datasource: Datasource, condition: Condition, caller: Caller): Promise<number> {
    await this.deletable(datasource);
    return Number(
      await this.options.runner.lookUp(this.countSql(datasource, condition), 'TabSeparated', caller),
    );
  }

  /** `text` is the condition as the caller wrote it. */
  async startDelete(
    datasource: Datasource,
    condition: Condition,
    text: string,
    caller: Caller,
  ): Promise<Job> {
    const { jobs, runner, serviceLog } = this.options;
    await this.deletable(datasource);
    // An unknown column is the request's fault, and no job's.
    await runner.lookUp(`${this.countSql(datasource, condition)} LIMIT 0`, 'TabSeparated', caller);
    return jobs.start({
      kind: 'delete_data',
      datasource,
      details: { delete_condition: text },
      run: async (run) => {
        const operation = {
          eventType: 'delete_data',
          datasource,
          jobId: run.id,
          requestId: caller.requestId,
        };
        const { rows } = await recorded(serviceLog, operation, () =>
          this.removing(datasource, condition.reads, run.signal, () =>
            this.delete(datasource, condition, run),
          ),
        );
        return { rows_affected: rows };
      },
    });
  }

  /** Counting tries the condition on every row first, so one that throws never becomes a stuck mutation. */
  private async delete(
    datasource: Datasource,
    condition: Condition,
    { id, signal }: JobRun,
  ): Promise<{ rows: number }> {
    const { engine } = this.options;
    const sql = this.countSql(datasource, condition);
    const rows = Number(await bodyBytes((await engine.query({ sql, format: 'TabSeparated', signal })).body));
    if (rows === 0) return { rows };
    const table = tableName(engine.database, datasource.name);
    const kill = (): Promise<unknown> =>
      engine.command({
        sql: `KILL MUTATION WHERE database = ${literal(engine.database)} AND position(command, ${literal(id)}) > 0`,
      });
    try {
      await engine.command({
        // The id is there for KILL to find.
        sql: `ALTER TABLE ${table} DELETE WHERE ${condition.guardedSql} AND ${literal(id)} != ''`,
        settings: { mutations_sync: 2, allow_nondeterministic_mutations: 1 },
        signal,
      });
    } catch (error) {
      await kill();
      throw error;
    }
    return { rows };
  }

  /** The tables in `reads` are locked too, so that the rows which were counted are the ones that go. */
  private removing<Result>(
    { name }: Datasource,
    reads: readonly string[],
    signal: AbortSignal,
    work: () => Promise<Result>,
  ): Promise<Result> {
    const { deployer, runner } = this.options;
    return deployer.locks.withLock(rowsLock(name), signal, () =>
      deployer.withTables([name, ...reads], signal, work).finally(() => runner.wrote([name])),
    );
  }

  private async deletable({ name }: Datasource): Promise<void> {
    const table = await this.ownTable(name);
    if (isMergeTree(table.engine) || table.engine === 'Join') return;
    throw new GatewayError(
      'wrong_resource_type',
      `Rows cannot be deleted from "${name}", which is a ${table.engine} table`,
    );
  }

  private async ownTable(table: string): Promise<LiveTable> {
    const { engine } = this.options;
    return requireOurs(await readLiveTable(engine, { database: engine.database, table }));
  }

  private countSql({ name }: Datasource, { guardedSql }: Condition): string {
    return `SELECT count() FROM ${tableName(this.options.engine.database, name)} WHERE ${guardedSql}`;
  }
}
