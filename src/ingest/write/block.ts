import type { Fault } from '../map/mapper.js';
import type { InsertTarget } from './insert-once.js';

/** The rows of one insert. As JSON it can be stored later, by a gateway that has no project yet. */
export interface Block {
  readonly table: InsertTarget;
  readonly columns: readonly string[];
  /** One string may hold several lines. */
  readonly lines: readonly string[];
  readonly rows: number;
  /** Given when the same lines may come again. */
  readonly token?: string;
  /** For each row, where they are of several requests. */
  readonly importIds?: readonly string[];
  readonly isQuarantine?: boolean;
  /** The quarantine's lines for the rows at these positions, with their values as they were sent. */
  toQuarantine?(faults: ReadonlyMap<number, Fault>): Pick<Block, 'columns' | 'lines'>;
}
