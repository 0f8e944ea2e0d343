import type { SweepContext } from '../../tables/sweep.js';
import { sweepDeadGateways } from '../../tables/sweep.js';
import type { Job } from './job.js';
import type { JobStore } from './job-store.js';
import { gatewayStopped } from './jobs.js';

/** Drops the temporary tables of dead gateways, and ends their jobs. */
export async function sweep(context: SweepContext, store: JobStore): Promise<void> {
  const jobs = await store.unfinished();
  const dead = await sweepDeadGateways(
    context,
    jobs.map(({ gateway }) => gateway),
  );
  const interrupted = jobs.filter(({ gateway }) => dead.has(gateway));
  if (interrupted.length > 0) await store.savePresumedEnds(interrupted.map(endOf));
}

function endOf(job: Job): Job {
  const updatedAt = Date.now();
  if (job.status === 'cancelling') return { ...job, updatedAt, status: 'cancelled' };
  return { ...job, updatedAt, status: 'error', error: gatewayStopped().message };
}
