import type { Logger } from 'pino';
import { existingDatasource } from '../auth/access.js';
import type { Engine } from '../engine/engine.js';
import { GatewayError } from '../error.js';
import { WriteGate } from '../ingest/write-gate.js';
import type { Leases } from '../locks/leases.js';
import { Locks } from '../locks/locks.js';
import type { ProjectOptions } from '../project/build.js';
import { formatProblem } from '../project/problem.js';
import type { Datasource, Project } from '../project/project.js';
import type { SqlGuard } from '../query/guard/guard.js';
import { downstreamOf } from '../query/lineage.js';
import { checkApiDatafile, checkName, withApiDatasources } from './api-datasource.js';
import { applyProject } from './apply.js';

export interface DeployerOptions {
  readonly engine: Engine;
  readonly leases: Leases;
  readonly log: Logger;
  readonly projectOptions: ProjectOptions;
  readonly guard: Pick<SqlGuard, 'select'>;
}

export interface ApplyOptions {
  /** Runs once the tables exist, before callers see the first project. */
  readonly prepare?: (project: Project) => Promise<void>;
  /** Keeps old rows, so that fixtures do not expire. */
  readonly ignoreTtl?: boolean;
}

/** Owns the served project, and is the one way to change it. */
export class Deployer {
  readonly gate: WriteGate;
  readonly locks: Locks;
  appliedAt = new Date();
  /** What the tables are like now. Callers see it once it is prepared. */
  current: Project | undefined;
  private served: Project | undefined;
  private written: Project | undefined;
  private ignoreTtl = false;
  private readonly listeners: ((project: Project) => Promise<void> | void)[] = [];

  constructor(private readonly options: DeployerOptions) {
    this.locks = new Locks(options.leases);
    this.gate = new WriteGate(options.leases, {
      upstreamOf: (name) => {
        const project = this.current;
        const names = [...(project?.datasources.keys() ?? [])];
        return [name, ...names.filter((each) => project && downstreamOf(project, each).includes(name))];
      },
      beforeWrite: async () => {},
    });
  }

  /** It throws 503 until a project is applied. */
  project(): Project {
    if (this.served) return this.served;
    throw new GatewayError(503, 'The project is not applied yet', { headers: { 'Retry-After': '1' } });
  }

  /** Told of each project that this gateway serves, the first too, whichever gateway deployed it. */
  onChange(listener: (project: Project) => Promise<void> | void): void {
    this.listeners.push(listener);
  }

  /**
   * Runs `work` while no deployment or change of a datasource does, on any gateway. Whatever removes rows
   * (truncate, delete, replace) needs it, because a rebuild carries over only inserts. It is not re-entrant.
   */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.locks.withLock('deploy', work);
  }

  apply(project: Project, { prepare, ignoreTtl = false }: ApplyOptions = {}): Promise<void> {
    this.ignoreTtl = ignoreTtl;
    return this.exclusively(() => this.change(project, prepare));
  }

  /** 409 when the name is taken. `datafile` counts as a stranger's text; `writeDatafile` makes it from a request. */
  createDatasource(name: string, datafile: string): Promise<Datasource> {
    return this.exclusively(async () => {
      const live = this.project();
      if (live.datasources.has(name) || live.pipes.has(name))
        throw new GatewayError(409, `The name "${name}" is taken`);
      checkName(name);
      await checkApiDatafile(name, datafile, live, this.options.guard);
      await this.change(withApiDatasources(this.written ?? live, { [name]: datafile }));
      return existingDatasource(this.project(), name);
    });
  }

  async close(): Promise<void> {
    this.options.leases.close();
  }

  private async change(written: Project, prepare?: ApplyOptions['prepare']): Promise<void> {
    const { engine, log, projectOptions } = this.options;
    const { project, warnings } = await applyProject(engine, written, {
      secrets: projectOptions.secrets,
      ignoreTtl: this.ignoreTtl,
      log,
    });
    for (const warning of warnings) log.warn(formatProblem(warning));
    this.written = written;
    this.current = project;
    await prepare?.(project);
    for (const listener of this.listeners) await listener(project);
    this.served = project;
    this.appliedAt = new Date();
  }
}
