import type { Pipe } from '../../project/project.js';
import type { LoweredLimits } from '../guard/trailing-clauses.js';
import type { Expansion } from './expand.js';
import type { OutputFormat } from './output.js';

export interface Plan {
  /** The endpoint that was called. `/v0/sql` has none. */
  readonly pipe?: Pipe;
  readonly expansion: Expansion;
  readonly output: OutputFormat;
  /** The caller's own SQL, and the limits that it lowered. */
  readonly callerSql?: string;
  readonly lowered?: LoweredLimits;
  /** For the operator's log. */
  readonly warnings: readonly string[];
}
