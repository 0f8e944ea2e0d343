import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';

export type WarnRarely = (message: string, fields: object) => void;

/** Logs each message once a minute at most, for faults that would repeat on every request. */
export function createWarnRarely(log: Logger): WarnRarely {
  const lately = new LRUCache<string, true>({ max: 1000, ttl: 60_000 });
  return (message, fields) => {
    if (lately.has(message)) return;
    lately.set(message, true);
    log.warn(fields, message);
  };
}
