import { Reloader } from '../../../base/reloader.js';
import { retry } from '../../../base/retry.js';
import { FAILED_WRITE_SIGNAL } from '../protocol.js';
import { noteFailedWrite } from './failure-note.js';

const FAILURES =
  "SELECT sum(value) FROM system.events WHERE event = 'WriteBufferFromFileDescriptorWriteFailed'";
/** Merges write with no statement waiting. This is far shorter than the time for which their sources are kept. */
const POLL_MS = 1000;
/** The query can be refused for a moment, as when memory is short. */
const RETRIES = { delayMs: 50, maxAttempts: 100 };

/** The number of writes to a file that have failed in this process. */
export async function countFailedWrites(query: (sql: string) => Promise<string>): Promise<number> {
  return Number(await retry(() => query(FAILURES), RETRIES));
}

/**
 * chdb goes on when a write to a file fails, and only counts it. The file is then cut short, and nothing tells whose
 * it was. So the process ends at once, before it can report success or remove the sources of a bad merge. The next
 * start sets the broken parts aside and takes up their sources again, as after any kill.
 *
 * The function that this gives resolves only if no write had failed by the time of its call.
 */
export function watchWrites(query: (sql: string) => Promise<string>, scratch: string): () => Promise<void> {
  let lastGoodCheck = Date.now();
  const check = new Reloader(async () => {
    const began = Date.now();
    const failures = await countFailedWrites(query).catch(() => undefined);
    if (failures === 0) {
      lastGoodCheck = began;
      return;
    }
    noteFailedWrite(scratch, lastGoodCheck);
    if (failures === undefined) process.kill(process.pid, 'SIGKILL');
    endForFailedWrite();
  });
  check.poll(POLL_MS, () => {});
  return () => check.reload();
}

export function endForFailedWrite(): void {
  process.kill(process.pid, FAILED_WRITE_SIGNAL);
  // In case the signal is blocked or ignored.
  process.kill(process.pid, 'SIGKILL');
}
