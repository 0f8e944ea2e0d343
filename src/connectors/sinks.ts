import { GatewayError, wrongResourceType } from '../base/error.js';
import type { JobParts } from '../jobs/parts.js';
import type { PipeJob } from '../jobs/pipe-jobs.js';
import { schedulePipes, startPipeJob } from '../jobs/pipe-jobs.js';
import type { Job } from '../jobs/queue/job.js';
import type { Pipe, Project } from '../project/project.js';
import { resolveSecrets } from '../project/secrets.js';
import type { Requester } from '../query/plan/planner.js';
import { type Parameters, Repeated } from '../template/parameters.js';
import type { Connectors } from './connectors.js';
import type { ConnectorDriver, Exporter } from './registry.js';
import type { Overrides } from './s3/sink-settings.js';
import { resolveSettings, SettingsError, serviceOf } from './settings.js';
import { SinkResult } from './sink-result.js';

interface SinksOptions extends JobParts {
  readonly connectors: Connectors;
  readonly drivers: ReadonlyMap<string, ConnectorDriver>;
  readonly memoryBytes: number;
}

/** Runs `TYPE sink` pipes as jobs. */
export class Sinks {
  constructor(private readonly options: SinksOptions) {}

  /** Validates whatever it can without contacting ClickHouse or the destination. */
  start(pipe: Pipe, overrides: Overrides, requester: Requester, parameters: Parameters): Promise<Job> {
    const { project } = requester;
    // Throws if the settings are wrong, so that no job starts.
    this.exporterOf(pipe, project, overrides);
    return startPipeJob(this.options, this.jobOf(pipe, project, overrides), requester, parameters);
  }

  /** Sets the project's schedules, and warns of sinks that could not run. */
  follow(project: Project): void {
    for (const pipe of project.pipes.values()) {
      try {
        if (pipe.role.type === 'sink') this.exporterOf(pipe, project);
      } catch (error) {
        this.options.log.warn({ pipe: pipe.name, error }, 'A sink cannot run');
      }
    }
    const jobOf = (pipe: Pipe): PipeJob => this.jobOf(pipe, project);
    schedulePipes(this.options, 'sink', project, (pipe) => this.cronOf(pipe), jobOf);
  }

  private cronOf({ role }: Pipe): string | undefined {
    const written = role.type === 'sink' ? role.settings.get('EXPORT_SCHEDULE') : undefined;
    const cron = resolveSecrets(written ?? '', this.options.secrets).value.trim();
    return /^(@on-demand|@once|none)?$/i.test(cron) ? undefined : cron;
  }

  private exporterOf({ name, role }: Pipe, project: Project, overrides: Overrides = {}): Exporter {
    if (role.type !== 'sink') throw wrongResourceType(`The pipe '${name}' is not a sink pipe`);
    const { drivers, secrets } = this.options;
    const settings = resolveSettings(project, role.settings, secrets);
    const sink = drivers.get(serviceOf(project, role.settings) ?? '')?.sink;
    if (sink) return sink(name, settings, overrides);
    const types = [...drivers].flatMap(([type, driver]) => (driver.sink ? type : []));
    throw new SettingsError(
      `A sink needs a connection of TYPE ${types.slice(0, -1).join(', ')} or ${types.at(-1)}`,
    );
  }

  private jobOf(pipe: Pipe, project: Project, overrides?: Overrides): PipeJob {
    const run: PipeJob['run'] = async (render, job, confirm) => {
      const send = this.exporterOf(pipe, project, overrides);
      const { expansion, parameters, time } = await render().catch(withoutSql);
      const variables = new Map([
        ['date', time.slice(0, 10)],
        ['timestamp', time],
        ...textsOf(parameters),
        ['job_id', job.id],
      ]);
      const options = { ...this.options, expansion, signal: job.signal };
      await SinkResult.use(options, (result) => send({ result, variables, job, confirm })).catch(withoutSql);
      return {};
    };
    return {
      kind: 'sink',
      pipe,
      run: (...given) => this.options.connectors.use(pipe.name, () => run(...given)),
    };
  }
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
