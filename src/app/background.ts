import type { SourceReader } from '../connectors/connectors.js';
import { Connectors } from '../connectors/connectors.js';
import { createDrivers } from '../connectors/registry.js';
import { BucketImports } from '../connectors/s3/bucket-imports.js';
import { Sinks } from '../connectors/sinks.js';
import { followCopies } from '../jobs/copies.js';
import type { JobParts } from '../jobs/parts.js';
import { JobStore } from '../jobs/queue/job-store.js';
import type { JobsOptions } from '../jobs/queue/jobs.js';
import { Jobs } from '../jobs/queue/jobs.js';
import { Schedules } from '../jobs/queue/schedules.js';
import { Sweeper } from '../jobs/queue/sweep.js';
import type { Settings } from './settings.js';

type Core = Omit<JobParts, 'jobs' | 'schedules' | 'secrets'> & Pick<JobsOptions, 'redact'>;

/** Jobs, schedules and connectors. They begin their own work when the first project is served. */
export function wireBackground(core: Core, settings: Settings, workspaceId: () => string) {
  const { engine, heartbeat, coordinator, log } = core;
  const { secrets, PIPEGATE_MAX_RUNNING_JOBS: running, PIPEGATE_MAX_WAITING_JOBS: waiting } = settings;
  const store = new JobStore(engine, workspaceId);
  const jobs = new Jobs({ ...core, store, limits: { running, waiting } });
  const sweeper = new Sweeper({ engine, heartbeat, gate: coordinator.gate }, store, log);
  const parts = { ...core, secrets, jobs, schedules: new Schedules(engine, coordinator.locks, log) };

  const watchBucket: SourceReader = (run) => bucketImports.watch(run);
  const drivers = new Map(Object.entries(createDrivers(parts, watchBucket)));
  const sources = new Map([...drivers].flatMap(([type, { source }]) => (source ? [[type, source]] : [])));
  const connectors = new Connectors({ ...parts, sources });
  const maxBytes = settings.PIPEGATE_MAX_IMPORT_SIZE;
  const bucketImports = new BucketImports({ ...parts, connectors, maxBytes });
  const sinks = new Sinks({ ...parts, connectors, drivers, memoryBytes: settings.PIPEGATE_MAX_QUERY_MEMORY });

  coordinator.live.onChange(async (project) => {
    followCopies(parts, project);
    await sweeper.follow(project);
    connectors.follow(project);
    sinks.follow(project);
  });
  return { ...parts, sweeper, connectors, bucketImports, sinks };
}
