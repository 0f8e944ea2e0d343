import { setTimeout as sleep } from 'node:timers/promises';
import { prepareGhost } from '../ghost.js';
import { megabytes } from '../processes.js';
import { under } from '../report.js';

export default async function idleMemory(run) {
  const startGhost = await prepareGhost(run);
  const gateway = await startGhost();
  await sleep(run.quick ? 1000 : 20_000);
  const measured = { value: megabytes(gateway.processes, 'VmRSS') };
  const work = "Idle memory on Ghost's project, gateway and embedded engine";
  return [{ work, unit: 'MB', measured, target: under(400) }];
}
