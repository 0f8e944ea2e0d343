import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { until } from './ledger.js';

/** The one-letter state of a process or thread. Nothing once it has ended, collected by a parent or not. */
function stateOf(folder) {
  try {
    return /.*\) ([^ZX]) /s.exec(readFileSync(join(folder, 'stat'), 'utf8'))?.[1];
  } catch {
    return undefined;
  }
}

function threadsOf(pid) {
  return readdirSync(`/proc/${pid}/task`).map((thread) => `/proc/${pid}/task/${thread}`);
}

export function isRunning(pid) {
  return stateOf(`/proc/${pid}`) !== undefined;
}

export function childrenOf(parent) {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name) && parentOf(name) === parent)
    .map(Number);
}

function parentOf(pid) {
  try {
    return Number(/^PPid:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
  } catch {
    return undefined;
  }
}

/** Leaves the engine stopped at a moment when only some of the tables have committed an insert. */
export async function freezeBetweenCommits(pid, dataDir) {
  const database = join(dataDir, 'clickhouse/clickhouse/data/pipegate');
  const lastBlock = (table) =>
    Math.max(
      ...readdirSync(join(database, table)).map((part) => Number(/^all_\d+_(\d+)_/.exec(part)?.[1] ?? 0)),
    );
  await until(async () => {
    process.kill(pid, 'SIGSTOP');
    await until(() => threadsOf(pid).every((thread) => (stateOf(thread) ?? 'T') === 'T'));
    const blocks = new Set(['entries', 'copies', 'totals', 'counts'].map(lastBlock));
    if (blocks.size === 1) process.kill(pid, 'SIGCONT');
    return blocks.size > 1;
  });
}
