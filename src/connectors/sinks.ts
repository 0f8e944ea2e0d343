import type { Logger } from 'pino';
import { ADMIN_GRANT } from '../auth/grant.js';
import { describeError, GatewayError } from '../base/error.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import { type Job, UNFINISHED } from '../jobs/queue/job.js';
import type { JobRun, Jobs } from '../jobs/queue/jobs.js';
import type { Schedule, Schedules } from '../jobs/queue/schedules.js';
import { inTurn } from '../jobs/turns.js';
import type { ConnectorSettings, Pipe, Project } from '../project/project.js';
import { resolveSecrets } from '../project/secrets.js';
import type { Expansion } from '../query/plan/expand.js';
import { outputForFormat } from '../query/plan/output.js';
import { type PlanOptions, type PlanRequest, planEndpoint } from '../query/plan/plan.js';
import type { Confirm } from '../state/locks.js';
import { type Parameters, Repeated } from '../template/parameters.js';
import type { Connectors } from './connectors.js';
import { BUCKET_SERVICES } from './s3/bucket-imports.js';
import { exportFiles } from './s3/export-files.js';
import { type BucketSink, type Overrides, readBucketSink } from './s3/sink-settings.js';
import { type ResolvedSettings, resolveSettings, SettingsError, serviceOf } from './settings.js';
import { SinkResult } from './sink-result.js';
import { exportMessages, type TopicWriter } from './sink-topic.js';

export interface SinksOptions {
  readonly engine: Engine;
  readonly deployer: Deployer;
  readonly jobs: Jobs;
  readonly schedules: Schedules;
  readonly connectors: Connectors;
  readonly log: Logger;
  readonly planOptions: PlanOptions;
  readonly memoryBytes: number;
  readonly openTopic: (settings: ResolvedSettings) => Promise<TopicWriter>;
}

/** One run of a sink pipe, rendered. */
export interface SinkPlan {
  readonly pipe: Pipe;
  readonly expansion: Expansion;
  readonly settings: ResolvedSettings;
  /** Absent for Kafka. */
  readonly files?: BucketSink;
  /** For the file template. */
  readonly variables: ReadonlyMap<string, string>;
}

/** Runs `TYPE sink` pipes as jobs. */
export class Sinks {
  constructor(private readonly options: SinksOptions) {}

  /** Refuses whatever can be seen to be wrong without asking ClickHouse or the other side. */
  plan(pipe: Pipe, request: Omit<PlanRequest, 'output'>, overrides: Overrides = {}): SinkPlan {
    const { planOptions } = this.options;
    const destination = this.destinationOf(pipe, request.project, overrides);
    const now = new Date().toISOString().slice(0, 19).replace('T', ' ');
    const parameters = new Map([['job_timestamp', now], ...request.parameters]);
    const output = outputForFormat('JSON', new Map());
    const { expansion } = planEndpoint(pipe, { ...request, parameters, output }, planOptions);
    const variables = new Map([['date', now.slice(0, 10)], ['timestamp', now], ...textsOf(parameters)]);
    return { ...destination, pipe, expansion, variables };
  }

  start(plan: SinkPlan): Promise<Job> {
    return this.startJob(plan.pipe, {}, () => plan);
  }

  /** Sets the project's schedules, and warns of sinks that could not run. */
  follow(project: Project): void {
    const sinks = [...project.pipes.values()].filter(({ role }) => role.type === 'sink');
    for (const pipe of sinks) {
      try {
        this.destinationOf(pipe, project, {});
      } catch (error) {
        this.options.log.warn({ pipe: pipe.name, error: describeError(error) }, 'A sink cannot run');
      }
    }
    this.options.schedules.follow(
      'sink',
      sinks.flatMap((pipe) => this.scheduleOf(pipe, project) ?? []),
    );
  }

  private destinationOf(
    pipe: Pipe,
    project: Project,
    overrides: Overrides,
  ): Pick<SinkPlan, 'settings' | 'files'> {
    const written = settingsOf(pipe);
    const settings = resolveSettings(project, written, this.options.planOptions.secrets);
    return { settings, files: readFiles(pipe, serviceOf(project, written), settings, overrides) };
  }

  private scheduleOf(pipe: Pipe, project: Project): Schedule | undefined {
    const written = settingsOf(pipe).get('EXPORT_SCHEDULE') ?? '';
    const cron = resolveSecrets(written, this.options.planOptions.secrets).value.trim();
    if (/^(@on-demand|@once|none)?$/i.test(cron)) return undefined;
    return { name: pipe.name, cron, fire: () => this.startScheduled(pipe, project) };
  }

  /** A time that finds a run unfinished is skipped. The pipe is rendered in the job, where a fault is seen. */
  private async startScheduled(pipe: Pipe, project: Project): Promise<Job | undefined> {
    const earlier = await this.options.jobs.list({ equal: { pipe_id: pipe.id } });
    if (earlier.some((job) => UNFINISHED.includes(job.status))) return undefined;
    const request = { project, grant: ADMIN_GRANT, parameters: new Map() };
    return this.startJob(pipe, { scheduled: true }, () => this.plan(pipe, request));
  }

  private startJob(pipe: Pipe, details: Job['details'], plan: () => SinkPlan): Promise<Job> {
    const { jobs, connectors, deployer } = this.options;
    const run = async (job: JobRun): Promise<Job['details']> => {
      const { gateway } = await started;
      await inTurn(deployer.locks, [`sink:${pipe.name}`], job.signal, (confirm) =>
        connectors.use(pipe.name, () => this.run(plan(), gateway, job, confirm).catch(withoutSql)),
      );
      return {};
    };
    const started = jobs.start({ kind: 'sink', pipe, details, run });
    return started;
  }

  private async run(plan: SinkPlan, gateway: string, job: JobRun, confirm: Confirm): Promise<void> {
    const { engine, memoryBytes, openTopic } = this.options;
    const { expansion, settings, files: sink } = plan;
    await SinkResult.use({ engine, expansion, gateway, memoryBytes, signal: job.signal }, async (result) => {
      const variables = new Map([...plan.variables, ['job_id', job.id]]);
      if (sink) return exportFiles({ engine, sink, result, variables, job, confirm });
      const writer = await openTopic(settings);
      await exportMessages(result, writer, job).finally(() => writer.close());
    });
  }
}

function settingsOf({ name, role }: Pipe): ConnectorSettings {
  if (role.type === 'sink') return role.settings;
  throw new GatewayError('wrong_resource_type', `The pipe '${name}' is not a sink pipe`);
}

function readFiles(
  { name }: Pipe,
  service: string | undefined,
  settings: ResolvedSettings,
  overrides: Overrides,
): BucketSink | undefined {
  if (BUCKET_SERVICES.includes(service ?? '')) return readBucketSink(name, settings, overrides);
  if (service !== 'kafka') throw new SettingsError('A sink needs a connection of TYPE s3, gcs or kafka');
  settings.require('EXPORT_KAFKA_TOPIC');
  const [given] = Object.keys(overrides);
  if (given)
    throw new GatewayError('invalid_parameter', `The parameter "${given}" does not apply to a Kafka sink`);
  return undefined;
}

function textsOf(parameters: Parameters): [string, string][] {
  return [...parameters].flatMap(([name, given]): [string, string][] => {
    const value = given instanceof Repeated ? given.values.at(-1) : given;
    return value === undefined || typeof value === 'object' ? [] : [[name, String(value)]];
  });
}

/** A job's error is shown to tokens that may not see SQL. */
function withoutSql(error: unknown): never {
  throw error instanceof GatewayError ? error.withMessage(error.message) : error;
}
