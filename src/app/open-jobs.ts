import type { Logger } from 'pino';
import { describeError } from '../base/error.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import { Copies } from '../jobs/copies.js';
import { JobStore } from '../jobs/queue/job-store.js';
import { Jobs, type JobsOptions } from '../jobs/queue/jobs.js';
import { Schedules } from '../jobs/queue/schedules.js';
import { sweep } from '../jobs/queue/sweep.js';
import { Populator } from '../jobs/rows/populate.js';
import { Remover } from '../jobs/rows/remove.js';
import { Replacer } from '../jobs/rows/replace.js';
import { Drafts } from '../jobs/rows/row-changes.js';
import type { Observers } from '../observe/observers.js';
import type { PlanOptions } from '../query/plan/plan.js';
import type { QueryRunner } from '../query/run/runner.js';
import { Heartbeat } from '../state/heartbeat.js';

const SWEEP_MS = 5000;

export interface JobServices {
  readonly jobs: Jobs;
  readonly replacer: Replacer;
  readonly remover: Remover;
  readonly copies: Copies;
  readonly populator: Populator;
  readonly schedules: Schedules;
}

export interface JobParts extends Pick<Observers, 'serviceLog' | 'redact'> {
  readonly engine: Engine;
  readonly deployer: Deployer;
  readonly runner: QueryRunner;
  readonly planOptions: PlanOptions;
  readonly log: Logger;
  readonly workspaceId: () => string;
  readonly limits: JobsOptions['limits'];
}

export interface OpenJobs {
  readonly services: JobServices;
  close(): Promise<void>;
}

/** Wires the parts of this folder. They begin their own work when the first project is served. */
export function openJobs(parts: JobParts): OpenJobs {
  const { engine, deployer, log } = parts;
  const heartbeat = new Heartbeat(engine);
  const store = new JobStore(engine, parts.workspaceId);
  const jobs = new Jobs({ ...parts, store, heartbeat });
  const drafts = new Drafts({ ...parts, heartbeat, secrets: parts.planOptions.secrets });
  const replacer = new Replacer(drafts);
  const copies = new Copies({ ...parts, jobs, drafts, replacer });
  const schedules = new Schedules(engine, deployer.locks, log);
  const remover = new Remover({ ...parts, jobs });
  const populator = new Populator(jobs, drafts, parts.serviceLog);

  let sweeping: Promise<void> | undefined;
  let timer: NodeJS.Timeout | undefined;
  function sweepOnce(): Promise<void> {
    sweeping ??= sweep(engine, store, heartbeat)
      .catch((error: unknown) =>
        log.debug({ error: describeError(error) }, 'Could not look for interrupted jobs'),
      )
      .finally(() => {
        sweeping = undefined;
      });
    return sweeping;
  }

  deployer.onChange(async (project) => {
    schedules.follow('copy', copies.schedulesOf(project));
    // Without a datasource nothing is written, and the ClickHouse user may have no right to the state.
    if (project.datasources.size === 0) return;
    if (!heartbeat.isAlone) timer ??= setInterval(sweepOnce, SWEEP_MS).unref();
    await sweepOnce();
  });

  return {
    services: { jobs, replacer, remover, copies, populator, schedules },
    async close(): Promise<void> {
      schedules.stop();
      clearInterval(timer);
      await jobs.close();
    },
  };
}
