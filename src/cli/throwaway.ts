import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Gateway } from '../app/gateway.js';
import type { Settings } from '../app/settings.js';
import { createLog } from '../observe/log.js';

/** Runs `work` with settings that lead to an empty embedded engine and to no outside service. */
export async function withThrowawaySettings<Result>(
  settings: Settings,
  work: (throwaway: Settings) => Promise<Result>,
): Promise<Result> {
  const dataDir = await mkdtemp(join(tmpdir(), 'pipegate-'));
  try {
    return await work({
      ...settings,
      dataDir,
      CLICKHOUSE_URL: undefined,
      PIPEGATE_REPLICATION: undefined,
      REDIS_URL: undefined,
      PIPEGATE_SPOOL_DIR: undefined,
      PIPEGATE_FSYNC: false,
      runningQueries: 4,
    });
  } finally {
    await rm(dataDir, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** Runs `work` with a gateway on such settings, before any project is applied. */
export async function withThrowawayGateway<Result>(
  settings: Settings,
  work: (gateway: Gateway) => Promise<Result>,
): Promise<Result> {
  // Loaded here, because `check` needs only the settings.
  const { Gateway } = await import('../app/gateway.js');
  return withThrowawaySettings(settings, async (throwaway) => {
    const gateway = await Gateway.open(throwaway, { log: createLog('silent') });
    return work(gateway).finally(() => gateway.close());
  });
}
