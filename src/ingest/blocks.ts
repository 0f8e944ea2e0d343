import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Datasource } from '../project/project.js';
import { quarantineName } from '../project/quarantine.js';
import type { TableName } from '../sql/quote.js';
import { countRows, type EncodedRows, type FileRow, type Row, singleRows } from './decode/row.js';
import type { Fault, MappedRow, Mapper } from './map/mapper.js';
import type { Tally } from './tally.js';
import { BATCH_LIMITS, sameColumns } from './write/batcher.js';
import type { Block } from './write/block.js';

const MAX_TURN_MS = 10;
/** In these engines the order of rows decides which one counts. */
const ORDER_MATTERS = /Replacing|Collapsing|Coalescing|Join/;

export interface BlockPlan {
  readonly database: string;
  readonly datasource: Datasource;
  readonly mapper: Mapper;
  readonly importId: string;
  /** It is told why rows are quarantined. */
  readonly tally: Tally;
  /** If given, the good rows go here and not to the datasource's table. */
  readonly staging?: TableName;
  /** The prefix of each block's deduplication token. Every attempt of a request must give the same one. */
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

/** Maps one request's rows to blocks of bounded size, for a datasource and its quarantine. */
export class BlockBuilder {
  private readonly groups: InsertGroup[] = [];
  private readonly quarantine: string[] = [];
  private batch = { number: 0, rows: 0, characters: 0, reported: 0 };

  constructor(
    private readonly plan: BlockPlan,
    private readonly take: (block: Block) => Promise<void> | void,
  ) {}

  async run(rows: Iterable<FileRow>): Promise<void> {
    try {
      let turnStarted = performance.now();
      for (const row of rows) {
        if (row.kind === 'encoded') this.addEncoded(row);
        else this.add(row);
        const { batch } = this;
        if (batch.rows >= BATCH_LIMITS.rows || batch.characters >= BATCH_LIMITS.characters)
          await this.flush();
        if (performance.now() - turnStarted > MAX_TURN_MS) {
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
    const { database, datasource, mapper, staging } = this.plan;
    this.reportBuffered();
    const table = staging
      ? { database: staging.database, name: staging.table, deduplicates: false }
      : { database, name: datasource.name, deduplicates: deduplicates(datasource) };
    for (const [at, { columns, lines, rows }] of this.groups.splice(0).entries()) {
      const toQuarantine: Block['toQuarantine'] = (faults) => this.refusedRows(rows, faults);
      await this.take({
        table,
        columns,
        lines,
        rows: countRows(rows),
        token: this.tokenFor(at),
        toQuarantine,
      });
    }
    const lines = this.quarantine.splice(0);
    if (lines.length > 0) {
      const quarantine = { database, name: quarantineName(datasource), deduplicates: true };
      const [columns, token] = [mapper.quarantineColumns, this.tokenFor('quarantine')];
      await this.take({ table: quarantine, columns, lines, rows: lines.length, token, isQuarantine: true });
    }
    this.plan.onBuffered(-this.batch.reported);
    this.batch = { number: this.batch.number + 1, rows: 0, characters: 0, reported: 0 };
  }

  private refusedRows(
    rows: readonly FileRow[],
    faults: ReadonlyMap<number, Fault>,
  ): Pick<Block, 'columns' | 'lines'> {
    const { mapper, importId } = this.plan;
    const lines = rows.flatMap(singleRows).flatMap((row, position) => {
      const fault = faults.get(position);
      return fault ? mapper.quarantineLine(row, [fault], importId) : [];
    });
    return { columns: mapper.quarantineColumns, lines };
  }

  private reportBuffered(): void {
    this.plan.onBuffered(this.batch.characters - this.batch.reported);
    this.batch.reported = this.batch.characters;
  }

  private tokenFor(part: number | 'quarantine'): string | undefined {
    return this.plan.token === undefined ? undefined : `${this.plan.token}:${this.batch.number}:${part}`;
  }
}

/** A Null table stores nothing and its views deduplicate; an ANY join keeps one row for each key. */
function deduplicates({ engine }: Datasource): boolean {
  return engine.name !== 'Join' || engine.arguments[0]?.toUpperCase() === 'ANY';
}
