import { type Expansion, usesExternalSource } from '../plan/expand.js';

/** The datasources that a query reads, or `anything` when its SQL does not tell. */
export type Reads = readonly string[] | 'anything';

const READS_BY_STRING = /joinGet|dictGet/i;

export function readsOf(expansion: Expansion): Reads {
  const { sql, datasources, outsideTables } = expansion;
  const isOpaque = outsideTables.length > 0 || usesExternalSource(expansion) || READS_BY_STRING.test(sql);
  return isOpaque ? 'anything' : datasources;
}

/** Orders this gateway's writes against its reads, so that no result outlives a write that it may have missed. */
export class WriteClock {
  /** Read it before a query starts. */
  now = 0;
  private everything = 0;
  private readonly written = new Map<string, number>();

  /** Call it once the rows are in ClickHouse, and before the writer is told so. */
  wrote(datasources: Reads): void {
    this.now++;
    if (datasources === 'anything') this.everything = this.now;
    else for (const name of datasources) this.written.set(name, this.now);
  }

  isUnchanged(reads: Reads, since: number): boolean {
    if (since === this.now) return true;
    if (reads === 'anything' || this.everything > since) return false;
    return reads.every((name) => (this.written.get(name) ?? 0) <= since);
  }
}
