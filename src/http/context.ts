import type { Context } from 'hono';
import type { Logger } from 'pino';
import type { JobServices } from '../app/open-jobs.js';
import type { Authenticator } from '../auth/authenticator.js';
import type { RateLimiter } from '../auth/rate-limiter.js';
import type { StaticTokens } from '../auth/static/static-tokens.js';
import type { Connectors } from '../connectors/connectors.js';
import type { BucketImports } from '../connectors/s3/bucket-imports.js';
import type { Sinks } from '../connectors/sinks.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import type { Ingestor } from '../ingest/ingestor.js';
import type { Observers } from '../observe/observers.js';
import type { ProjectOptions } from '../project/build/build.js';
import type { Project } from '../project/project.js';
import type { SqlGuard } from '../query/guard/guard.js';
import type { PlanOptions } from '../query/plan/plan.js';
import type { ResultColumns } from '../query/run/result-columns.js';
import type { QueryRunner } from '../query/run/runner.js';
import type { Locks } from '../state/locks.js';
import type { WriteGate } from '../tables/write-gate.js';
import type { Repeats } from './repeats.js';
import type { RequestState } from './request/state.js';

/** What routes may use. The gateway wires it once. */
export interface Services extends Observers, JobServices {
  /** The project being served. It throws 503 until one is applied. */
  readonly project: () => Project;
  /** When this gateway began to serve that project. */
  readonly appliedAt: () => Date;
  readonly deployer: Deployer;
  readonly connectors: Connectors;
  readonly bucketImports: BucketImports;
  readonly sinks: Sinks;
  readonly gate: WriteGate;
  readonly locks: Locks;
  readonly engine: Engine;
  readonly authenticator: Authenticator;
  readonly staticTokens: StaticTokens;
  readonly rateLimiter: RateLimiter;
  readonly nextRequestId: () => string;
  readonly repeats: Repeats;
  readonly runner: QueryRunner;
  readonly guard: SqlGuard;
  readonly resultColumns: ResultColumns;
  readonly ingestor: Ingestor;
  readonly planOptions: PlanOptions;
  readonly projectOptions: ProjectOptions;
  readonly log: Logger;
  readonly limits: BodyLimits;
  readonly adminToken: string;
  readonly previousAdminToken?: string;
  readonly workspaceId: string;
  /** Offer `/tokens`, which hands out admin rights. */
  readonly development: boolean;
  readonly hasConsole: boolean;
  /** In development, the console trades it for the admin token. */
  readonly signInCode: string;
}

export interface BodyLimits {
  readonly bodyBytes: number;
  readonly jsonDepth: number;
  /** One events request, after decompression. */
  readonly eventsBytes: number;
  /** All the events requests under way. */
  readonly bufferedEventsBytes: number;
  readonly deployBytes: number;
  readonly importBytes: number;
  readonly mcpResultBytes: number;
  /** The networks, other than public ones, that a file may be imported from. */
  readonly importNetworks: readonly string[];
}

export interface AppEnvironment {
  Variables: { state: RequestState };
}

export type RequestContext = Context<AppEnvironment>;
