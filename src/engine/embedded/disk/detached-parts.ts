import type { Logger } from 'pino';
import { Reloader } from '../../../base/reloader.js';
import type { Engine } from '../../engine.js';
import { readRows } from '../../read-rows.js';

/** Health is asked often, and by anyone. */
const FRESH_MS = 1000;

/** ClickHouse moves a broken part to `detached/` without a word. This says so, once for each. */
export class DetachedParts {
  private known = new Set<string>();
  private readonly reloader = new Reloader(() => this.load());

  constructor(
    private readonly engine: Engine,
    private readonly log: Logger | undefined,
  ) {}

  /** The last known number. It looks again unless it has just done so, and never rejects. */
  async count(freshMs = FRESH_MS): Promise<number> {
    if (this.reloader.age >= freshMs) await this.reloader.reload().catch(() => {});
    return this.known.size;
  }

  private async load(): Promise<void> {
    const rows = await readRows<{ part: string }>(
      this.engine,
      "SELECT concat(database, '.', table, '/', name) AS part FROM system.detached_parts",
    );
    const parts = rows.map(({ part }) => part).filter((part) => !this.known.has(part));
    this.known = new Set(rows.map(({ part }) => part));
    if (parts.length > 0)
      this.log?.error(
        { parts },
        'Parts are broken or detached, and are not read. See "A full disk" in docs/durability.md',
      );
  }
}
