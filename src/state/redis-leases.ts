import { randomUUID } from 'node:crypto';
import type { Redis } from 'ioredis';
import { retry } from '../base/retry.js';
import { type Admission, type Leases, LockError } from './leases.js';

const LEASE_MS = 8000;
const RENEW_MS = 1000;
const ATTEMPTS = 8;
const PAUSE_MS = 100;
const EPOCH_SECONDS = 86_400;

/** Redis's clock is the one that all gateways share. */
const NOW = `local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)`;
const ADD_WRITER = `${NOW}
  redis.call('ZADD', KEYS[1], now + ${LEASE_MS}, ARGV[1])
  redis.call('PEXPIRE', KEYS[1], ${LEASE_MS})`;
/** A Redis that restarted has forgotten any hold, so a missing epoch becomes a new one. */
const ENTER = `if redis.call('EXISTS', KEYS[2]) == 1 then return false end
  ${ADD_WRITER}
  redis.call('SET', KEYS[3], ARGV[1], 'NX', 'EX', ${EPOCH_SECONDS})
  return redis.call('GET', KEYS[3])`;
const WRITERS = `${NOW}
  local ids = {}
  for _, key in ipairs(KEYS) do
    redis.call('ZREMRANGEBYSCORE', key, 0, now)
    for _, id in ipairs(redis.call('ZRANGE', key, 0, -1)) do table.insert(ids, id) end
  end
  return ids`;
/** The keys come in pairs: a name's holder, and its epoch. */
const TAKE = `for at = 1, #KEYS, 2 do
    if (redis.call('GET', KEYS[at]) or ARGV[1]) ~= ARGV[1] then return 0 end
  end
  for at = 1, #KEYS, 2 do
    redis.call('SET', KEYS[at], ARGV[1], 'PX', ${LEASE_MS})
    redis.call('SET', KEYS[at + 1], ARGV[1], 'EX', ${EPOCH_SECONDS})
  end
  return 1`;
const RENEW = `for _, key in ipairs(KEYS) do if redis.call('GET', key) ~= ARGV[1] then return 0 end end
  for _, key in ipairs(KEYS) do redis.call('PEXPIRE', key, ${LEASE_MS}) end
  return 1`;
const RELEASE = `for _, key in ipairs(KEYS) do if redis.call('GET', key) == ARGV[1] then redis.call('DEL', key) end end`;
const CLAIM = `redis.call('SET', KEYS[1], ARGV[1], 'NX', 'PX', ARGV[2]) return redis.call('GET', KEYS[1])`;

/** Leases that several gateways share. Each script can be sent again when its answer is lost. */
export class RedisLeases implements Leases {
  private readonly taken = new Map<string, readonly string[]>();
  private readonly entered = new Map<string, string>();
  private readonly timer = setInterval(() => this.renew(), RENEW_MS).unref();

  constructor(private readonly redis: Redis) {}

  async take(names: readonly string[], id: string): Promise<boolean> {
    const keys = names.flatMap((name) => [holderKey(name), epochKey(name)]);
    if ((await this.runWithRetries(TAKE, keys, id)) !== 1) return false;
    this.taken.set(id, names);
    return true;
  }

  async confirm(names: readonly string[], id: string): Promise<void> {
    if ((await this.runWithRetries(RENEW, names.map(holderKey), id)) === 1) return;
    throw new LockError('This gateway lost its lock in Redis');
  }

  async release(names: readonly string[], id: string): Promise<void> {
    this.taken.delete(id);
    await this.runWithRetries(RELEASE, names.map(holderKey), id).catch(() => {});
  }

  async enter(name: string, id: string): Promise<Admission> {
    const epoch = await this.run(ENTER, [writersKey(name), holderKey(name), epochKey(name)], id).catch(
      () => {},
    );
    const isHeldHere = [...this.taken.values()].some((names) => names.includes(name));
    if (epoch === null) return { kind: 'held' };
    if (epoch === undefined && isHeldHere) {
      this.leave(name, id);
      return { kind: 'held' };
    }
    this.entered.set(id, name);
    return typeof epoch === 'string' ? { kind: 'entered', epoch } : { kind: 'unseen' };
  }

  leave(name: string, id: string): void {
    this.entered.delete(id);
    this.redis.zrem(writersKey(name), id).catch(() => {});
  }

  async writers(names: readonly string[]): Promise<string[]> {
    const shared = await this.runWithRetries(WRITERS, names.map(writersKey));
    const own = [...this.entered].filter(([, name]) => names.includes(name)).map(([id]) => id);
    return [...own, ...(Array.isArray(shared) ? shared.map(String) : [])];
  }

  async claim(key: string, seconds: number): Promise<boolean> {
    const id = randomUUID();
    return (await this.runWithRetries(CLAIM, [`claim:${key}`], id, Math.ceil(seconds * 1000))) === id;
  }

  close(): void {
    clearInterval(this.timer);
  }

  /** A failure costs nothing until the lease runs out, and `confirm` tells of that. */
  private renew(): void {
    for (const [id, names] of this.taken) this.run(RENEW, names.map(holderKey), id).catch(() => {});
    for (const [id, name] of this.entered) this.run(ADD_WRITER, [writersKey(name)], id).catch(() => {});
  }

  private run(script: string, keys: readonly string[], ...values: (string | number)[]): Promise<unknown> {
    return this.redis.eval(script, keys.length, ...keys, ...values);
  }

  private runWithRetries(script: string, keys: string[], ...values: (string | number)[]): Promise<unknown> {
    return retry(() => this.run(script, keys, ...values), { delayMs: PAUSE_MS, maxAttempts: ATTEMPTS }).catch(
      () => {
        throw new LockError('Redis does not answer, and this needs a lock that all gateways share');
      },
    );
  }
}

function holderKey(name: string): string {
  return `holder:${name}`;
}

function epochKey(name: string): string {
  return `epoch:${name}`;
}

function writersKey(name: string): string {
  return `writers:${name}`;
}
