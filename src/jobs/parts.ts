import type { Logger } from 'pino';
import type { Coordinator } from '../deploy/apply/coordinator.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import type { Ingestor } from '../ingest/ingestor.js';
import type { ServiceLog } from '../observe/service-log.js';
import type { Planner } from '../query/plan/planner.js';
import type { QueryRunner } from '../query/run/runner.js';
import type { Heartbeat } from '../state/heartbeat.js';
import type { Jobs } from './queue/jobs.js';
import type { Schedules } from './queue/schedules.js';

/** What jobs and connectors work with. */
export interface JobParts {
  readonly engine: Engine;
  readonly heartbeat: Heartbeat;
  readonly coordinator: Coordinator;
  readonly deployer: Deployer;
  readonly ingestor: Ingestor;
  readonly planner: Planner;
  readonly runner: QueryRunner;
  readonly jobs: Jobs;
  readonly schedules: Schedules;
  readonly serviceLog: ServiceLog;
  readonly log: Logger;
  readonly secrets: ReadonlyMap<string, string>;
}
