import type { Logger } from 'pino';
import { Reloader } from '../../../base/reloader.js';

const PARTS = "SELECT concat(database, '.', table, '/', name) FROM system.detached_parts";
/** Health is asked often, and by anyone. */
const FRESH_MS = 1000;

/** ClickHouse moves a broken part to `detached/` without a word. This says so, once for each. */
export class DetachedParts {
  private known = new Set<string>();
  private readonly reloader = new Reloader(() => this.load());

  constructor(
    private readonly query: (sql: string) => Promise<string>,
    private readonly log: Logger | undefined,
  ) {}

  /** The last known number. It looks again unless it has just done so, and never rejects. */
  async count(freshMs = FRESH_MS): Promise<number> {
    if (this.reloader.age >= freshMs) await this.reloader.reload().catch(() => {});
    return this.known.size;
  }

  private async load(): Promise<void> {
    const all = (await this.query(PARTS)).split('\n').filter(Boolean);
    const parts = all.filter((part) => !this.known.has(part));
    this.known = new Set(all);
    if (parts.length > 0)
      this.log?.error(
        { parts },
        'Parts are broken or detached, and are not read. See "A full disk" in docs/durability.md',
      );
  }
}
