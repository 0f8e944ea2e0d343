import type { Logger } from 'pino';
import { describeError } from '../base/error.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import { Copies } from '../jobs/copies.js';
import { PipeJobs } from '../jobs/pipe-jobs.js';
import { JobStore } from '../jobs/queue/job-store.js';
import { Jobs, type JobsOptions } from '../jobs/queue/jobs.js';
import { Schedules } from '../jobs/queue/schedules.js';
import { sweep } from '../jobs/queue/sweep.js';
import { Populator } from '../jobs/rows/populate.js';
import { Remover } from '../jobs/rows/remove.js';
import { Replacer } from '../jobs/rows/replace.js';
import { RowChanges } from '../jobs/rows/row-changes.js';
import type { Observers } from '../observe/observers.js';
import type { Planner } from '../query/plan/planner.js';
import type { QueryRunner } from '../query/run/runner.js';
import type { Heartbeat } from '../state/heartbeat.js';

const SWEEP_MS = 5000;

export interface JobServices {
  readonly jobs: Jobs;
  readonly replacer: Replacer;
  readonly remover: Remover;
  readonly pipeJobs: PipeJobs;
  readonly copies: Copies;
  readonly populator: Populator;
  readonly schedules: Schedules;
}

export interface JobParts extends Pick<Observers, 'serviceLog' | 'redact'> {
  readonly engine: Engine;
  readonly deployer: Deployer;
  readonly runner: QueryRunner;
  readonly heartbeat: Heartbeat;
  readonly planner: Planner;
  readonly log: Logger;
  readonly workspaceId: () => string;
  readonly limits: JobsOptions['limits'];
}

export interface OpenJobs {
  readonly services: JobServices;
  close(): Promise<void>;
}

/** Wires the jobs. They begin their own work when the first project is served. */
export function openJobs(parts: JobParts): OpenJobs {
  const { engine, heartbeat, deployer, planner, log } = parts;
  const store = new JobStore(engine, parts.workspaceId);
  const jobs = new Jobs({ ...parts, store });
  const changes = new RowChanges({ ...parts, secrets: planner.options.secrets });
  const replacer = new Replacer(changes);
  const schedules = new Schedules(engine, deployer.locks, log);
  const pipeJobs = new PipeJobs({ jobs, schedules, locks: deployer.locks, planner });
  const copies = new Copies({ ...parts, pipeJobs, changes, replacer });
  const remover = new Remover({ ...parts, jobs });
  const populator = new Populator(jobs, changes, parts.serviceLog);

  let hasServed = false;
  let sweeping: Promise<void> | undefined;
  let timer: NodeJS.Timeout | undefined;
  function sweepOnce(isStarting = false): Promise<void> {
    sweeping ??= sweep({ engine, heartbeat, gate: deployer.gate, isStarting }, store)
      .catch((error: unknown) =>
        log.debug({ error: describeError(error) }, 'Could not look for interrupted jobs'),
      )
      .finally(() => {
        sweeping = undefined;
      });
    return sweeping;
  }

  deployer.onChange(async (project) => {
    const isStarting = !hasServed;
    hasServed = true;
    copies.follow(project);
    // Without a datasource nothing is written, and the ClickHouse user may have no right to the state.
    if (project.datasources.size === 0) return;
    if (heartbeat.peers !== 'none') timer ??= setInterval(sweepOnce, SWEEP_MS).unref();
    await sweepOnce(isStarting);
  });

  return {
    services: { jobs, replacer, remover, pipeJobs, copies, populator, schedules },
    async close(): Promise<void> {
      schedules.stop();
      clearInterval(timer);
      await jobs.close();
    },
  };
}
