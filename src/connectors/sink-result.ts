import { Readable } from 'node:stream';
import type { Engine, QuerySettings } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import type { Chunks } from '../ingest/file/chunks.js';
import type { JobRun } from '../jobs/queue/jobs.js';
import type { Expansion } from '../query/plan/expand.js';
import { identifier, literal, quoted } from '../sql/quote.js';
import type { Heartbeat } from '../state/heartbeat.js';
import type { Confirm } from '../state/locks.js';
import { describeQuery } from '../tables/live-tables.js';
import { TemporaryTables } from '../tables/temporary-tables.js';

const GROUP = '__sink_group';
/** The row's place in the result, which the SQL of a group may use. */
export const ROW_NUMBER = '__sink_row';
const MAX_READ_SECONDS = 3600;
const ANY_TYPE: QuerySettings = { allow_suspicious_low_cardinality_types: 1, flatten_nested: 0 };

/** One run of a sink, as its exporter gets it. */
export interface SinkRun {
  readonly result: SinkResult;
  /** For a file template. */
  readonly variables: ReadonlyMap<string, string>;
  readonly job: JobRun;
  readonly confirm: Confirm;
}

interface ResultOptions {
  readonly engine: Engine;
  readonly expansion: Expansion;
  readonly heartbeat: Heartbeat;
  readonly memoryBytes: number;
  readonly signal: AbortSignal;
}

/** A sink's rows in a staging table, so that the pipe runs once however many files it makes. */
export class SinkResult {
  private constructor(
    private readonly options: ResultOptions,
    private readonly table: string,
    private readonly types: ReadonlyMap<string, string>,
  ) {}

  static async use<Result>(
    options: ResultOptions,
    work: (result: SinkResult) => Promise<Result>,
  ): Promise<Result> {
    const { engine, expansion, signal } = options;
    const { sql, secrets } = expansion;
    const columns = await describeQuery(engine, sql, { secrets, signal });
    const types = new Map(columns.map(({ name, type }) => [name, type]));
    return TemporaryTables.use(options, {}, (temporary) =>
      work(new SinkResult(options, quoted(temporary.reserve('sink')), types)),
    );
  }

  get columns(): string[] {
    return [...this.types.keys()];
  }

  /** Runs the pipe. `group` is SQL for a String, by which rows are then read. */
  async fill(group = "''"): Promise<void> {
    const { engine, expansion, signal } = this.options;
    const { sql, secrets, maxThreads } = expansion;
    // A table cannot hold the type of a bare NULL or [].
    const typed = [...this.types].map(
      ([name, type]) => `${identifier(name)} ${type.replaceAll('(Nothing)', '(String)')}`,
    );
    await engine.command({
      sql: `CREATE TABLE ${this.table} (${GROUP} String, ${ROW_NUMBER} UInt64, ${typed.join(', ')})
        ENGINE = MergeTree ORDER BY (${GROUP}, ${ROW_NUMBER})`,
      settings: ANY_TYPE,
      signal,
    });
    await engine.command({
      sql: `INSERT INTO ${this.table} SELECT ${group}, ${ROW_NUMBER}, ${this.selection}
        FROM (SELECT *, rowNumberInAllBlocks() AS ${ROW_NUMBER} FROM (\n${sql}\n))`,
      settings: { ...ANY_TYPE, ...(maxThreads !== undefined && { max_threads: maxThreads }) },
      secrets,
      signal,
    });
  }

  groups(max: number): Promise<{ group: string; rows: number }[]> {
    const { engine, signal } = this.options;
    const sql = `SELECT ${GROUP} AS \`group\`, count() AS rows FROM (SELECT ${GROUP} FROM ${this.table})
      GROUP BY 1 ORDER BY 1 LIMIT ${max}`;
    return readRows(engine, sql, { signal });
  }

  /** The groups' rows in a ClickHouse format, each group in the pipe's order. Past 4 MB they are spooled to disk. */
  async read<Result>(
    groups: readonly string[],
    output: { readonly format: string; readonly settings?: QuerySettings },
    work: (bytes: Chunks) => Promise<Result>,
  ): Promise<Result> {
    const { engine, memoryBytes, signal } = this.options;
    const { body } = await engine.query({
      ...output,
      sql: `SELECT ${this.selection} FROM ${this.table}
        WHERE ${GROUP} IN (${groups.map(literal).join(', ')}) ORDER BY ${GROUP}, ${ROW_NUMBER}`,
      limits: { timeoutSeconds: MAX_READ_SECONDS, resultBytes: Number.MAX_SAFE_INTEGER, memoryBytes },
      signal,
    });
    const bytes = Buffer.isBuffer(body) ? Readable.from([body]) : body.stream();
    try {
      return await work(bytes);
    } finally {
      bytes.destroy();
    }
  }

  private get selection(): string {
    return this.columns.map(identifier).join(', ');
  }
}
