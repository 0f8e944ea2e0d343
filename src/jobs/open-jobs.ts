import type { Logger } from 'pino';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import { describeError } from '../error.js';
import type { Observers } from '../observe/observers.js';
import type { PlanOptions } from '../query/plan.js';
import type { QueryRunner } from '../query/runner.js';
import { Copies } from './copies.js';
import { Drafts } from './drafts.js';
import { JobStore } from './job-store.js';
import { Jobs, type JobsOptions } from './jobs.js';
import { Populator } from './populate.js';
import { Presence } from './presence.js';
import { Remover } from './remove.js';
import { Replacer } from './replace.js';
import { Schedules } from './schedules.js';
import { sweep } from './sweep.js';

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
  const presence = new Presence(engine);
  const store = new JobStore(engine, parts.workspaceId);
  const jobs = new Jobs({ ...parts, store, presence });
  const drafts = new Drafts({ ...parts, presence, secrets: parts.planOptions.secrets });
  const replacer = new Replacer(drafts);
  const copies = new Copies({ ...parts, jobs, drafts, replacer });
  const schedules = new Schedules(engine, deployer.locks, log);
  const remover = new Remover({ ...parts, jobs });
  const populator = new Populator(jobs, drafts, parts.serviceLog);

  let sweeping: Promise<void> | undefined;
  let timer: NodeJS.Timeout | undefined;
  function sweepOnce(): Promise<void> {
    sweeping ??= sweep(engine, store, presence)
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
    if (!presence.isAlone) timer ??= setInterval(sweepOnce, SWEEP_MS).unref();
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
