import { setImmediate as nextTurn } from 'node:timers/promises';
import { GatewayError } from '../base/error.js';
import type { ClickHouseException } from '../engine/engine-error.js';
import type { Datasource } from '../project/project.js';
import { quarantineName } from '../project/quarantine.js';
import type { TableName } from '../sql/table-name.js';
import { countRows, type FileRow, type ProvenRows, type Row, singleRows } from './decode/row.js';
import type { Fault, MappedRow, Mapper } from './map/mapper.js';
import type { Tally } from './tally.js';
import { BATCH_LIMITS, type Batcher, sameColumns } from './write/batcher.js';
import type { Table } from './write/insert-once.js';

const ROWS_BETWEEN_CLOCK_READS = 64;
const MAX_TURN_MS = 10;
/** In these engines the order of rows decides which one counts. */
const ORDER_MATTERS = /Replacing|Collapsing|Coalescing|Join/;

export interface AppendPlan {
  readonly database: string;
  readonly datasource: Datasource;
  readonly mapper: Mapper;
  readonly batcher: Batcher;
  readonly importId: string;
  readonly tally: Tally;
  /** Takes the good rows in place of the datasource's table. */
  readonly staging?: TableName;
  /** The same for every attempt of a request with an idempotency key. */
  readonly token?: string;
  /** Told of each change in the size of the lines that wait to be written. */
  readonly onBuffered: (characters: number) => void;
}

/** Rows that fill the same columns. */
interface Run {
  readonly columns: readonly string[];
  readonly lines: string[];
  readonly rows: FileRow[];
}

/** One request's rows on their way to a datasource and its quarantine, a bounded portion at a time. */
export class Append {
  private readonly runs: Run[] = [];
  private readonly quarantine: string[] = [];
  private portion = { number: 0, rows: 0, characters: 0, reported: 0 };

  constructor(private readonly plan: AppendPlan) {}

  async run(rows: Iterable<FileRow>): Promise<void> {
    try {
      let turnStarted = performance.now();
      for (const row of rows) {
        if (row.kind === 'proven') this.addProven(row);
        else this.add(row);
        const { portion } = this;
        if (portion.rows >= BATCH_LIMITS.rows || portion.characters >= BATCH_LIMITS.characters)
          await this.flush();
        if (
          (row.kind === 'proven' || portion.rows % ROWS_BETWEEN_CLOCK_READS === 0) &&
          performance.now() - turnStarted > MAX_TURN_MS
        ) {
          this.reportBuffered();
          await nextTurn();
          turnStarted = performance.now();
        }
      }
      await this.flush();
    } finally {
      this.plan.onBuffered(-this.portion.reported);
    }
  }

  private addProven(proven: ProvenRows): void {
    const { mapper } = this.plan;
    // The datasource has changed since they were proven.
    if (proven.prover.fields !== mapper.fields) {
      for (const row of singleRows(proven)) this.add(row);
      return;
    }
    const run = this.runFor(mapper);
    run.lines.push(proven.lines);
    run.rows.push(proven);
    this.portion.rows += proven.count;
    this.portion.characters += proven.lines.length;
  }

  private add(row: Row): void {
    const mapped = this.plan.mapper.map(row);
    this.portion.rows++;
    if (Array.isArray(mapped)) {
      this.addToQuarantine(row, mapped);
      return;
    }
    const run = this.runFor(mapped);
    run.lines.push(mapped.line);
    run.rows.push(row);
    this.portion.characters += mapped.line.length;
  }

  private runFor({ columns }: Pick<MappedRow, 'columns'>): Run {
    const last = this.runs.at(-1);
    if (last && sameColumns(last.columns, columns)) return last;
    const mayReorder = !ORDER_MATTERS.test(this.plan.datasource.engine.name);
    const earlier = mayReorder && this.runs.find((run) => sameColumns(run.columns, columns));
    if (earlier) return earlier;
    const run = { columns, lines: [], rows: [] };
    this.runs.push(run);
    return run;
  }

  private addToQuarantine(row: Row, faults: readonly Fault[]): void {
    const { mapper, importId } = this.plan;
    const line = mapper.quarantineLine(row, faults, importId);
    this.quarantine.push(line);
    // Each attempt has an import id of its own, and all must end their portions at the same rows.
    this.portion.characters += line.length - JSON.stringify(importId).length;
    this.plan.tally.note(faults);
  }

  private async flush(): Promise<void> {
    const { batcher, database, datasource, mapper, staging, tally } = this.plan;
    this.reportBuffered();
    const table: Table = staging
      ? { database: staging.database, name: staging.table, deduplicates: false }
      : { database, name: datasource.name, deduplicates: deduplicates(datasource) };
    for (const [at, { columns, lines, rows }] of this.runs.splice(0).entries()) {
      const refused = await batcher.write({ table, columns, lines, token: this.tokenFor(at) });
      tally.successfulRows += countRows(rows) - refused.size;
      const singles = refused.size > 0 ? rows.flatMap(singleRows) : [];
      for (const [position, complaint] of refused) {
        const row = singles[position];
        if (row) this.addToQuarantine(row, [engineFault(complaint, columns)]);
      }
    }
    const lines = this.quarantine.splice(0);
    if (lines.length > 0) {
      const quarantine = { database, name: quarantineName(datasource), deduplicates: true };
      const refused = await batcher.write({
        table: quarantine,
        columns: mapper.quarantineColumns,
        lines,
        token: this.tokenFor('quarantine'),
      });
      tally.quarantinedRows += lines.length - refused.size;
      if (refused.size > 0)
        throw new GatewayError('internal_error', `"${quarantine.name}" refused ${refused.size} rows`);
    }
    this.plan.onBuffered(-this.portion.reported);
    this.portion = { number: this.portion.number + 1, rows: 0, characters: 0, reported: 0 };
  }

  private reportBuffered(): void {
    this.plan.onBuffered(this.portion.characters - this.portion.reported);
    this.portion.reported = this.portion.characters;
  }

  private tokenFor(part: number | 'quarantine'): string | undefined {
    return this.plan.token && `${this.plan.token}:${this.portion.number}:${part}`;
  }
}

/** A Null table stores nothing and its views deduplicate; an ANY join keeps one row for each key. */
function deduplicates({ engine }: Datasource): boolean {
  return engine.name !== 'Join' || engine.arguments[0]?.toUpperCase() === 'ANY';
}

function engineFault({ name, text }: ClickHouseException, columns: readonly string[]): Fault {
  const column = columns.find((candidate) => text.includes(`the value of key ${candidate})`)) ?? '';
  const [words = ''] = text.replace(/^.*DB::Exception: /, '').split(/\n|: while executing|: \(while reading/);
  return { column, reason: `ClickHouse refused the row (${name}): ${words}` };
}
