import type { Logger } from 'pino';
import type { SourceReader } from '../connectors/connectors.js';
import { Connectors } from '../connectors/connectors.js';
import { createDrivers } from '../connectors/registry.js';
import { BucketImports } from '../connectors/s3/bucket-imports.js';
import { Sinks } from '../connectors/sinks.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import type { Ingestor } from '../ingest/ingestor.js';
import { Copies } from '../jobs/copies.js';
import { PipeJobs } from '../jobs/pipe-jobs.js';
import { JobStore } from '../jobs/queue/job-store.js';
import { Jobs } from '../jobs/queue/jobs.js';
import { Schedules } from '../jobs/queue/schedules.js';
import { Sweeper } from '../jobs/queue/sweep.js';
import { Populator } from '../jobs/rows/populate.js';
import { Remover } from '../jobs/rows/remove.js';
import { Replacer } from '../jobs/rows/replace.js';
import { RowChanges } from '../jobs/rows/row-changes.js';
import type { Observers } from '../observe/observers.js';
import type { Planner } from '../query/plan/planner.js';
import type { QueryRunner } from '../query/run/runner.js';
import type { Heartbeat } from '../state/heartbeat.js';
import type { Settings } from './settings.js';

interface Core extends Pick<Observers, 'serviceLog' | 'redact'> {
  readonly engine: Engine;
  readonly heartbeat: Heartbeat;
  readonly deployer: Deployer;
  readonly ingestor: Ingestor;
  readonly runner: QueryRunner;
  readonly planner: Planner;
  readonly log: Logger;
}

/** Jobs, schedules and connectors. They begin their own work when the first project is served. */
export function wireBackground(core: Core, settings: Settings, workspaceId: () => string) {
  const { engine, heartbeat, deployer, planner, log } = core;
  const { secrets, PIPEGATE_MAX_RUNNING_JOBS: running, PIPEGATE_MAX_WAITING_JOBS: waiting } = settings;
  const store = new JobStore(engine, workspaceId);
  const jobs = new Jobs({ ...core, store, limits: { running, waiting } });
  const sweeper = new Sweeper({ engine, heartbeat, gate: deployer.gate }, store, log);
  const schedules = new Schedules(engine, deployer.locks, log);
  const pipeJobs = new PipeJobs({ jobs, schedules, locks: deployer.locks, planner });
  const changes = new RowChanges({ ...core, secrets });
  const parts = { ...core, secrets, jobs, pipeJobs, changes, replacer: new Replacer(changes) };
  const copies = new Copies(parts);

  const watchBucket: SourceReader = (run) => bucketImports.watch(run);
  const drivers = new Map(Object.entries(createDrivers({ ...parts, watchBucket })));
  const sources = new Map([...drivers].flatMap(([type, { source }]) => (source ? [[type, source]] : [])));
  const connectors = new Connectors({ ...parts, sources });
  const bucketImports = new BucketImports({
    ...parts,
    connectors,
    maxBytes: settings.PIPEGATE_MAX_IMPORT_SIZE,
  });
  const sinks = new Sinks({ ...parts, connectors, drivers, memoryBytes: settings.PIPEGATE_MAX_QUERY_MEMORY });

  deployer.onChange(async (project) => {
    copies.follow(project);
    await sweeper.follow(project);
    connectors.follow(project);
    sinks.follow(project);
  });
  const [remover, populator] = [new Remover(parts), new Populator(jobs, changes, core.serviceLog)];
  return { ...parts, sweeper, schedules, copies, remover, populator, connectors, bucketImports, sinks };
}
