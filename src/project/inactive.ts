import type { Datafile } from './includes.js';
import type { FileKind } from './keywords.js';
import type { Report } from './problem.js';

interface Inactive {
  readonly kind: FileKind;
  /** Tried on each instruction as `KEYWORD value`. */
  readonly pattern: RegExp;
  readonly message: string;
}

/** What loads but is not acted on. Remove a row when its feature is built. */
const INACTIVE: readonly Inactive[] = [
  {
    kind: 'datasource',
    pattern: /^KAFKA_/,
    message: 'the Kafka connector is not supported: no topic is read',
  },
  {
    kind: 'datasource',
    pattern: /^IMPORT_/,
    message: 'import connectors are not supported: nothing is imported',
  },
  {
    kind: 'datasource',
    pattern: /^SHARED_WITH /,
    message: 'SHARED_WITH has no effect: there is one workspace',
  },
  { kind: 'pipe', pattern: /^TYPE sink$/i, message: 'sink pipes are not supported: nothing is exported' },
  { kind: 'pipe', pattern: /^TYPE stream$/i, message: 'stream pipes are not supported: nothing is exported' },
  {
    kind: 'connection',
    pattern: /^TYPE /,
    message: 'connections are not supported: this one is never opened',
  },
  { kind: 'token', pattern: /^/, message: '.token files are not supported: no token is made from this one' },
];

export function warnOfInactive({ kind, instructions }: Datafile, report: Report): void {
  for (const { pattern, message } of INACTIVE.filter((row) => row.kind === kind)) {
    const first = instructions.find(({ keyword, value }) => pattern.test(`${keyword} ${value}`));
    if (first) report.warn(first.location, message);
  }
}
