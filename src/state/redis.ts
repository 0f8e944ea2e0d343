import { once } from 'node:events';
import type { Redis } from 'ioredis';
import type { Logger } from 'pino';

const COMMAND_MILLISECONDS = 250;
const CONNECT_MILLISECONDS = 2000;
const RECONNECT_MILLISECONDS = 500;

/**
 * The gateway's one connection, which it ends with `disconnect()`. A command fails at once while Redis is away,
 * and soon when it hangs; none is queued or sent twice. Keys get the database's name as a prefix.
 */
export async function connectRedis(url: string, database: string, log: Logger): Promise<Redis> {
  const { Redis } = await import('ioredis');
  const redis = new Redis(url, {
    keyPrefix: `${database}:pipegate:`,
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    commandTimeout: COMMAND_MILLISECONDS,
    connectTimeout: CONNECT_MILLISECONDS,
    socketTimeout: CONNECT_MILLISECONDS,
    retryStrategy: () => RECONNECT_MILLISECONDS,
  });
  logOutages(redis, log);
  // The gateway starts without Redis if it must, and `logOutages` has said why.
  await once(redis, 'ready', { signal: AbortSignal.timeout(CONNECT_MILLISECONDS) }).catch(() => {});
  return redis;
}

function logOutages(redis: Redis, log: Logger): void {
  let isAway = false;
  redis.on('error', (error: NodeJS.ErrnoException) => {
    // An error can quote the command that failed, which may be AUTH, so only its kind is logged.
    const reason = error.code ?? /^[A-Z]{3,}\b/.exec(error.message)?.[0] ?? 'no answer';
    if (!isAway) log.warn({ reason }, 'Redis is away');
    isAway = true;
  });
  redis.on('ready', () => {
    if (isAway) log.info('Redis is back');
    isAway = false;
  });
}
