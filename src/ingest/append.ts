import { setImmediate as nextTurn } from 'node:timers/promises';
import { GatewayError } from '../base/error.js';
import type { ClickHouseException } from '../engine/engine-error.js';
import type { Datasource } from '../project/project.js';
import { quarantineName } from '../project/quarantine.js';
import type { TableName } from '../sql/quote.js';
import { countRows, type EncodedRows, type FileRow, type Row, singleRows } from './decode/row.js';
import type { Fault, MappedRow, Mapper } from './map/mapper.js';
import type { Tally } from './tally.js';
import { BATCH_LIMITS, type Batcher, sameColumns } from './write/batcher.js';
import type { InsertTarget } from './write/insert-once.js';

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
  /** If given, the good rows go here and not to the datasource's table. */
  readonly staging?: TableName;
  /** The prefix of each insert's deduplication token. Every attempt of a request must give the same one. */
  readonly token?: string;
  /** Called with each change in the size of the buffered lines. */
  readonly onBuffered: (characters: number) => void;
}

/** Rows that fill the same columns. */
interface InsertGroup {
  readonly columns: readonly string[];
  readonly lines: string[];
  readonly rows: FileRow[];
}

/** Maps one request's rows, and writes them to a datasource and its quarantine in batches of bounded size. */
export class Append {
  private readonly groups: InsertGroup[] = [];
  private readonly quarantine: string[] = [];
  private batch = { number: 0, rows: 0, characters: 0, reported: 0 };

  constructor(private readonly plan: AppendPlan) {}

  async run(rows: Iterable<FileRow>): Promise<void> {
    try {
      let turnStarted = performance.now();
      for (const row of rows) {
        if (row.kind === 'encoded') this.addEncoded(row);
        else this.add(row);
        const { batch } = this;
        if (batch.rows >= BATCH_LIMITS.rows || batch.characters >= BATCH_LIMITS.characters)
          await this.flush();
        const readsClock = row.kind === 'encoded' || batch.rows % ROWS_BETWEEN_CLOCK_READS === 0;
        if (readsClock && performance.now() - turnStarted > MAX_TURN_MS) {
          this.reportBuffered();
          await nextTurn();
          turnStarted = performance.now();
        }
      }
      await this.flush();
    } finally {
      this.plan.onBuffered(-this.batch.reported);
    }
  }

  private addEncoded(encoded: EncodedRows): void {
    const { mapper } = this.plan;
    // The datasource has changed since they were encoded.
    if (encoded.decoder.fields !== mapper.fields) {
      for (const row of singleRows(encoded)) this.add(row);
      return;
    }
    const group = this.groupFor(mapper);
    group.lines.push(encoded.lines);
    group.rows.push(encoded);
    this.batch.rows += encoded.count;
    this.batch.characters += encoded.lines.length;
  }

  private add(row: Row): void {
    const mapped = this.plan.mapper.map(row);
    this.batch.rows++;
    if (Array.isArray(mapped)) {
      this.addToQuarantine(row, mapped);
      return;
    }
    const group = this.groupFor(mapped);
    group.lines.push(mapped.line);
    group.rows.push(row);
    this.batch.characters += mapped.line.length;
  }

  private groupFor({ columns }: Pick<MappedRow, 'columns'>): InsertGroup {
    const last = this.groups.at(-1);
    if (last && sameColumns(last.columns, columns)) return last;
    const mayReorder = !ORDER_MATTERS.test(this.plan.datasource.engine.name);
    const earlier = mayReorder && this.groups.find((group) => sameColumns(group.columns, columns));
    if (earlier) return earlier;
    const group = { columns, lines: [], rows: [] };
    this.groups.push(group);
    return group;
  }

  private addToQuarantine(row: Row, faults: readonly Fault[]): void {
    const { mapper, importId } = this.plan;
    const line = mapper.quarantineLine(row, faults, importId);
    this.quarantine.push(line);
    // The import id is not counted: it differs between attempts, which must all cut their batches at the same rows.
    this.batch.characters += line.length - JSON.stringify(importId).length;
    this.plan.tally.addFaults(faults);
  }

  private async flush(): Promise<void> {
    const { batcher, database, datasource, mapper, staging, tally } = this.plan;
    this.reportBuffered();
    const table: InsertTarget = staging
      ? { database: staging.database, name: staging.table, deduplicates: false }
      : { database, name: datasource.name, deduplicates: deduplicates(datasource) };
    for (const [at, { columns, lines, rows }] of this.groups.splice(0).entries()) {
      const refused = await batcher.write({ table, columns, lines, token: this.tokenFor(at) });
      tally.successfulRows += countRows(rows) - refused.size;
      const singles = refused.size > 0 ? rows.flatMap(singleRows) : [];
      for (const [position, exception] of refused) {
        const row = singles[position];
        if (row) this.addToQuarantine(row, [engineFault(exception, columns)]);
      }
    }
    const lines = this.quarantine.splice(0);
    if (lines.length > 0) {
      const quarantine = { database, name: quarantineName(datasource), deduplicates: true };
      const [columns, token] = [mapper.quarantineColumns, this.tokenFor('quarantine')];
      const refused = await batcher.write({ table: quarantine, columns, lines, token });
      tally.quarantinedRows += lines.length - refused.size;
      if (refused.size > 0)
        throw new GatewayError('internal_error', `"${quarantine.name}" refused ${refused.size} rows`);
    }
    this.plan.onBuffered(-this.batch.reported);
    this.batch = { number: this.batch.number + 1, rows: 0, characters: 0, reported: 0 };
  }

  private reportBuffered(): void {
    this.plan.onBuffered(this.batch.characters - this.batch.reported);
    this.batch.reported = this.batch.characters;
  }

  private tokenFor(part: number | 'quarantine'): string | undefined {
    return this.plan.token && `${this.plan.token}:${this.batch.number}:${part}`;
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
