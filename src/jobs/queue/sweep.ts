import type { Engine } from '../../engine/engine.js';
import type { Heartbeat } from '../../state/heartbeat.js';
import { dropStaging, listStaging, stopInserts } from '../../tables/temporary-tables.js';
import type { Job } from './job.js';
import type { JobStore } from './job-store.js';
import { gatewayStopped } from './jobs.js';

/** Drops the staging tables of gateways that are gone, and ends their jobs. */
export async function sweep(engine: Engine, store: JobStore, heartbeat: Heartbeat): Promise<void> {
  const tables = await listStaging(engine);
  const jobs = await store.unfinished();
  const gone = await heartbeat.findGone([...tables, ...jobs].map(({ gateway }) => gateway));
  const isLeftOver = ({ gateway }: { gateway: string }): boolean => gone.has(gateway);
  // Without the right to KILL, the drop waits for the insert instead.
  if (!heartbeat.isAlone) for (const gateway of gone) await stopInserts(engine, gateway).catch(() => {});
  await dropStaging(engine, tables.filter(isLeftOver));
  const interrupted = jobs.filter(isLeftOver);
  if (interrupted.length > 0) await store.savePresumedEnds(interrupted.map(endOf));
}

function endOf(job: Job): Job {
  const updatedAt = Date.now();
  if (job.status === 'cancelling') return { ...job, updatedAt, status: 'cancelled' };
  return { ...job, updatedAt, status: 'error', error: gatewayStopped().message };
}
