import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { Reloader } from '../../../base/reloader.js';

/** Node has no call for syncfs(2), and starting a program from the engine's large process takes milliseconds. */
const SCRIPT = `trap '' INT TERM HUP; while read -r _; do sync -f "$1" 2>/dev/null; echo $?; done`;
const NOT_FOUND = '127';

/**
 * Gives a function that resolves once all that was written to the file system of `folder` before its call is on
 * the disk. One system call covers a table's part, those of its views and their deduplication logs, where
 * ClickHouse's own settings would sync a dozen files for each part and still miss the logs. Callers who ask during
 * a sync share the next. `fallback` is for a machine with no `sh` or no `sync`.
 */
export function startFileSync(folder: string, fallback: () => Promise<unknown>): () => Promise<void> {
  const shell = spawn('sh', ['-c', SCRIPT, 'sh', folder], { stdio: ['pipe', 'pipe', 'ignore'] });
  shell.on('error', () => shell.stdout.push(null));
  shell.stdin.on('error', () => {});
  const answers = createInterface(shell.stdout)[Symbol.asyncIterator]();
  const sync = new Reloader(async () => {
    shell.stdin.write('\n');
    const { value: status = NOT_FOUND } = await answers.next();
    if (status === NOT_FOUND) await fallback();
    else if (status !== '0')
      throw new Error(`The disk reported an error when it was synced (status ${status})`);
  });
  return () => sync.reload();
}
