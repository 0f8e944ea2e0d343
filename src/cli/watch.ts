import { isDeepStrictEqual } from 'node:util';
import { pause } from '../base/retry.js';
import { readProjectFiles } from '../project/files/read-files.js';

const MIN_PAUSE_MILLISECONDS = 300;

/**
 * Yields whenever the datafiles differ from those last seen. It polls, because Node's recursive watcher
 * descends into node_modules and the data folder, and mounted volumes send no events. A large folder is
 * polled less often.
 */
export async function* savedChanges(
  folder: string,
  loaded: ReadonlyMap<string, string>,
  stopping: AbortSignal,
): AsyncGenerator<void> {
  let seen = loaded;
  while (!stopping.aborted) {
    const started = performance.now();
    // A folder that is being replaced is missing for a moment.
    const files = (await readProjectFiles(folder).catch(() => undefined))?.files ?? seen;
    const delayMs = Math.max(MIN_PAUSE_MILLISECONDS, (performance.now() - started) * 20);
    if (!isDeepStrictEqual(files, seen)) {
      seen = files;
      yield;
    }
    await pause(delayMs, stopping);
  }
}
