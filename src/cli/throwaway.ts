import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Settings } from '../app/settings.js';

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
      runningQueries: 4,
    });
  } finally {
    await rm(dataDir, { recursive: true, force: true, maxRetries: 3 });
  }
}
