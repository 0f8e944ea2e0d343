import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { GatewayError } from '../../base/error.js';
import type { Plan } from '../plan/query-plan.js';

const BAN_SECONDS = 60;

/** What a query is, as far as a ban goes. One with no plan is the guard's look at a caller's SQL. */
export interface Suspect {
  readonly caller: string;
  readonly sql: string;
  readonly plan?: Plan;
}

/**
 * After a query has forced a restart of the engine, the same SQL is refused to everyone for a while. Its caller is
 * also refused all SQL of its own, and that endpoint if it was one.
 */
export class Bans {
  private readonly banned = new LRUCache<string, true>({ max: 10_000, ttl: BAN_SECONDS * 1000 });

  add(suspect: Suspect): void {
    for (const key of [...keysOf(suspect), `sql:${suspect.caller}`]) this.banned.set(key, true);
  }

  /** Throws 429. */
  refuse(suspect: Suspect): void {
    if (this.banned.size === 0) return;
    this.banned.purgeStale();
    const left = Math.max(...keysOf(suspect).map((key) => this.banned.getRemainingTTL(key)));
    if (left <= 0) return;
    throw new GatewayError(
      'too_many_queries',
      'A query like this one ignored its time limit, and ClickHouse had to be restarted. Try again later',
      { headers: { 'Retry-After': String(Math.ceil(left / 1000)) } },
    );
  }
}

function keysOf({ caller, sql, plan }: Suspect): string[] {
  const isEndpoint = plan?.pipe && plan.callerSql === undefined;
  return [hash('sha256', sql), isEndpoint ? `pipe:${plan.pipe?.name}:${caller}` : `sql:${caller}`];
}
