import { randomUUID } from 'node:crypto';
import { fstatSync, openSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { GatewayError } from '../../base/error.js';
import { poll } from '../../base/retry.js';
import { identifier, literal } from '../../sql/quote.js';
import type { Engine, SpooledBody } from '../engine.js';
import { readRows } from '../read-rows.js';
import { spooledBody } from '../result-body.js';
import { ensureState, stateDatabase } from '../state.js';
import { dropJoinFiles, saveJoinFiles } from './disk/join-files.js';

const POLL_MS = 10;

/** Runs `work` while nothing writes to the project's tables or changes them. */
export type PauseWrites = (work: () => Promise<void>) => Promise<void>;

interface Progress {
  readonly status: string;
  readonly files: number;
  readonly error: string;
}

/**
 * The project and the state as one archive. The pause ends once ClickHouse has chosen the parts, which never
 * change, so it does not grow with the bytes to copy. Only one backup of an engine may run at a time.
 */
export async function backUp(engine: Engine, pauseWrites: PauseWrites): Promise<SpooledBody> {
  const { scratch } = engine;
  if (scratch === undefined) throw notEmbedded();
  await ensureState(engine);
  const name = `backup-${randomUUID()}.tar`;
  const path = join(scratch, name);
  try {
    await pauseWrites(async () => {
      await saveJoinFiles(engine, scratch);
      await engine.command({
        sql: `BACKUP ${bothDatabases(engine)} TO File(${literal(path)}) SETTINGS id = ${literal(name)} ASYNC`,
      });
      await waitFor(engine, name, ({ files }) => files > 0);
    });
    await waitFor(engine, name, ({ status }) => status === 'BACKUP_CREATED');
    await dropJoinFiles(engine);
    const descriptor = openSync(path, 'r');
    return spooledBody(descriptor, 0, fstatSync(descriptor).size);
  } finally {
    await rm(path, { force: true });
  }
}

export function bothDatabases(engine: Engine): string {
  return [engine.database, stateDatabase(engine)].map((name) => `DATABASE ${identifier(name)}`).join(', ');
}

export function notEmbedded(): GatewayError {
  return new GatewayError(
    'not_supported',
    "The data is on a ClickHouse server, so use the server's own BACKUP and RESTORE. See docs/operations.md.",
  );
}

async function waitFor(
  engine: Engine,
  id: string,
  isReached: (progress: Progress) => boolean,
): Promise<void> {
  const check = async (): Promise<boolean> => {
    const [progress] = await readRows<Progress>(
      engine,
      `SELECT toString(status) AS status, num_files AS files, error FROM system.backups WHERE id = ${literal(id)}`,
    );
    if (!progress || !/^(CREATING_BACKUP|BACKUP_CREATED)$/.test(progress.status)) {
      const adminMessage = `The backup failed: ${progress?.error ?? 'the engine was restarted'}`;
      throw new GatewayError('internal_error', 'The backup failed', { adminMessage });
    }
    return isReached(progress);
  };
  await poll(check, { delayMs: (attempts) => POLL_MS + attempts });
}
