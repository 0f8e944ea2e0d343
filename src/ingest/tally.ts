import { remember } from '../base/remember.js';
import type { Fault } from './map/mapper.js';

const MAX_EXAMPLE_LENGTH = 400;

export interface RowCounts {
  readonly successfulRows: number;
  readonly quarantinedRows: number;
}

/** Why rows were quarantined. `column` is empty for faults of the whole row. */
export interface Reason {
  readonly column: string;
  rows: number;
  readonly example: string;
}

/** Counts the stored and quarantined rows of one request, once ClickHouse has confirmed them. */
export class Tally {
  successfulRows = 0;
  quarantinedRows = 0;
  /** Those of both kinds that an earlier attempt under the same key had stored. */
  earlierRows = 0;
  private readonly byColumn = new Map<string, Reason>();

  get rows(): number {
    return this.successfulRows + this.quarantinedRows;
  }

  get counts(): RowCounts {
    return { successfulRows: this.successfulRows, quarantinedRows: this.quarantinedRows };
  }

  get reasons(): Reason[] {
    return [...this.byColumn.values()];
  }

  count({ isQuarantine }: { readonly isQuarantine?: boolean }, rows: number): void {
    if (isQuarantine) this.quarantinedRows += rows;
    else this.successfulRows += rows;
  }

  addEarlier({ successfulRows, quarantinedRows }: RowCounts): void {
    this.earlierRows += successfulRows + quarantinedRows;
    this.successfulRows += successfulRows;
    this.quarantinedRows += quarantinedRows;
  }

  reset(): void {
    this.successfulRows = 0;
    this.quarantinedRows = 0;
  }

  /** What has been counted since it stood at `before`. */
  since(before: RowCounts): RowCounts {
    return {
      successfulRows: this.successfulRows - before.successfulRows,
      quarantinedRows: this.quarantinedRows - before.quarantinedRows,
    };
  }

  addFaults(faults: readonly Fault[]): void {
    for (const { column, reason } of faults) {
      const example = (): string => reason.slice(0, MAX_EXAMPLE_LENGTH).toWellFormed();
      remember(this.byColumn, column, () => ({ column, rows: 0, example: example() })).rows++;
    }
  }
}
