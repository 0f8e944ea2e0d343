// What /proc says of the processes that the benchmark started. Without /proc, each answer is empty.
import { existsSync, readdirSync, readFileSync } from 'node:fs';

/** Linux reports CPU time in hundredths of a second, whatever its clock. */
const TICK_MILLISECONDS = 10;

const HAS_PROC = existsSync('/proc/self/stat');

export function childrenOf(pid, argument = '') {
  if (!HAS_PROC) return [];
  return readdirSync(`/proc/${pid}/task`)
    .flatMap((thread) => read(pid, `task/${thread}/children`).match(/\d+/g) ?? [])
    .filter((child) => read(child, 'cmdline').includes(argument));
}

/** User and system time so far, for each of `processes`, which are ids by name. */
export function cpuMilliseconds(processes) {
  if (!HAS_PROC) return {};
  return Object.fromEntries(
    Object.entries(processes).map(([name, pid]) => {
      const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ');
      return [name, (Number(fields[11]) + Number(fields[12])) * TICK_MILLISECONDS];
    }),
  );
}

/** The sum over `processes` of resident memory: `VmRSS` is now, and `VmHWM` each one's peak. */
export function megabytes(processes, field) {
  if (!HAS_PROC) return undefined;
  const line = new RegExp(`^${field}:\\s*(\\d+) kB`, 'm');
  const sizes = Object.values(processes).map(
    (pid) => line.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1],
  );
  return sizes.reduce((sum, size) => sum + (size * 1024) / 1e6, 0);
}

/** A thread or child may end between being listed and being read. */
function read(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return '';
    throw error;
  }
}
