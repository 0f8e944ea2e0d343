import { GatewayError } from '../base/error.js';
import { buildProject } from '../project/build/build.js';
import { formatProblem, ProjectError } from '../project/problem.js';
import type { Datasource, Project } from '../project/project.js';
import type { SqlGuard } from '../query/guard/guard.js';
import type { Confirm, Locks } from '../state/locks.js';
import { tableLock } from '../state/locks.js';
import type { WriteGate } from '../tables/write-gate.js';
import { type Alteration, ApiChanges } from './api/api-changes.js';
import { applyFolder, type FolderOptions } from './apply/apply-folder.js';
import {
  Coordinator,
  type CoordinatorOptions,
  definitionOf,
  filesFingerprint,
  initialDefinition,
  type Session,
} from './apply/coordinator.js';
import type { DirectWrites } from './apply/direct-writes.js';
import type { Listener } from './apply/live-project.js';
import type { RowSwap } from './apply/rollout.js';
import { compareProjects, type Deployment, feedbackOf, type Report } from './history/deployment.js';
import {
  appendEntry,
  findEntries,
  findPrevious,
  type LogEntry,
  listDeployments,
  nextId,
} from './history/deployment-log.js';
import { failOnErrors } from './problems.js';

export interface DeployerOptions extends CoordinatorOptions {
  readonly guard: Pick<SqlGuard, 'select'>;
}

export interface ApplyOptions extends FolderOptions {
  /** Runs once the tables exist, and before callers see this gateway's first project. */
  readonly prepare?: (project: Project) => Promise<void>;
}

export interface DeployOptions {
  /** Gives the plan, and changes nothing. */
  readonly check?: boolean;
  readonly allowDestructive?: boolean;
  /** With `false` the files are checked and kept, and `promote` does the work. */
  readonly promote?: boolean;
  /** Given the id as the work on tables begins. From then on it ends as live or failed, even if this gateway dies. */
  readonly onBegun?: (id: string) => void;
}

/** Owns the served project, and is the one way to change it. Each change resolves once it is done. */
export class Deployer {
  /** What is written through it is recorded in `directWrites`. */
  readonly gate: WriteGate;
  /** The same gate, for rows that a view made or that the caller has recorded. */
  readonly unrecordedGate: WriteGate;
  readonly directWrites: DirectWrites;
  readonly locks: Locks;
  private readonly coordinator: Coordinator;

  constructor(private readonly options: DeployerOptions) {
    this.coordinator = new Coordinator(options);
    this.gate = this.coordinator.gate;
    this.unrecordedGate = this.coordinator.unrecordedGate;
    this.directWrites = this.coordinator.directWrites;
    this.locks = this.coordinator.locks;
  }

  /** The project that the tables match now. It is set before requests are served. */
  get current(): Project | undefined {
    return this.coordinator.live.version?.project;
  }

  get appliedAt(): Date {
    return this.coordinator.live.appliedAt;
  }

  /** It throws 503 until a project is applied. */
  project(): Project {
    return this.coordinator.live.served().project;
  }

  /** Called with each project that this gateway serves, the first too, whichever gateway deployed it. */
  onChange(listener: Listener): void {
    this.coordinator.live.onChange(listener);
  }

  /** Runs `work` once more if ClickHouse refuses it because a deployment changed the tables meanwhile. */
  read<Result>(work: (project: Project) => Promise<Result>): Promise<Result> {
    return this.coordinator.live.read(work);
  }

  /** Swaps shadow tables in, all or none. It waits for a deployment under way, since both write the log. */
  swapRows(swap: RowSwap): Promise<void> {
    return this.coordinator.withSession((session) =>
      this.locks.withLock(swap.tables.map(tableLock), this.coordinator.stopping, () =>
        session.swapRows(swap),
      ),
    );
  }

  /**
   * Runs `work` while no deployment changes these tables, on any gateway. Whatever removes rows or attaches parts
   * needs it, because a rebuild captures only inserts. It is not re-entrant.
   */
  withTables<Result>(
    tables: readonly string[],
    signal: AbortSignal | undefined,
    work: (confirm: Confirm) => Promise<Result>,
  ): Promise<Result> {
    return this.coordinator.withTables(tables, signal, work);
  }

  /** Runs `work` while nothing writes to any datasource or changes it. */
  pauseAll(work: () => Promise<void>): Promise<void> {
    return this.coordinator.withSession(() => {
      const names = [...this.project().datasources.keys()];
      return this.locks.withLock(names.map(tableLock), undefined, () => this.gate.hold(names, work));
    });
  }

  /** Deploys a folder's project and serves it, or throws a `ProjectError`. It is never destructive. */
  async apply(project: Project, { prepare, ...options }: ApplyOptions = {}): Promise<void> {
    const warnings = await applyFolder(this.coordinator, project, options);
    for (const warning of warnings) this.options.log.warn(formatProblem(warning));
    await prepare?.(this.current ?? project);
    await this.coordinator.live.publish();
  }

  /** Files that are refused, or fail on the way, give a deployment that is `failed` and says why in its feedback. */
  deploy(files: ReadonlyMap<string, string>, options: DeployOptions = {}): Promise<Deployment> {
    return this.change((session) => this.attempt(session, files, options));
  }

  /** Newest first. */
  deployments(): Promise<Deployment[]> {
    return listDeployments(this.options.engine);
  }

  /** Makes a waiting deployment live. It is planned again, against the tables as they are now. */
  promote(id: string, { onBegun }: Pick<DeployOptions, 'onBegun'> = {}): Promise<Deployment> {
    return this.change(async (session) => {
      const deployment = await this.find(id);
      if (deployment.live) return deployment;
      const staged = await this.lastEntry(id);
      const { state, definition, allowDestructive } = staged;
      if (state !== 'staged')
        throw new GatewayError('deployment_conflict', `Deployment ${id} is not waiting to be promoted`);
      const outcome = await this.attempt(
        session,
        new Map(definition.files),
        { allowDestructive, onBegun },
        id,
      );
      if (outcome.id !== '') return outcome;
      const report = { ...staged.report, feedback: outcome.feedback };
      await appendEntry(this.options.engine, 'failed', { ...staged, report });
      return this.find(id);
    });
  }

  /** Takes a deployment that is not live off the list. No data goes with it. */
  discard(id: string): Promise<void> {
    return this.change(async () => {
      if ((await this.find(id)).live)
        throw new GatewayError('deployment_conflict', `Deployment ${id} is live`);
      await appendEntry(this.options.engine, 'discarded', await this.lastEntry(id));
    });
  }

  /** Deploys anew the files of a deployment that was once live: by default, the one before the present. */
  restore(id?: string, options: DeployOptions = {}): Promise<Deployment> {
    const { engine } = this.options;
    return this.change(async (session) => {
      const entry =
        id === undefined
          ? await findPrevious(engine)
          : (await findEntries(engine, id)).find(({ state }) => state === 'live');
      if (!entry)
        throw new GatewayError('deployment_not_found', 'There is no such earlier deployment to restore');
      return this.attempt(session, new Map(entry.definition.files), options);
    });
  }

  /** 409 when the name is taken. `datafile` is untrusted text; `writeDatafile` makes it from a request. */
  createDatasource(name: string, datafile: string): Promise<Datasource> {
    return this.changeByApi((api) => api.create(name, datafile));
  }

  /** This and the next two give 409 for a datasource that a project file owns. */
  alterDatasource(name: string, alteration: Alteration, dryRun: boolean): Promise<string[]> {
    return this.changeByApi((api) => api.alter(name, alteration, dryRun));
  }

  renameDatasource(name: string, to: string): Promise<Datasource> {
    return this.changeByApi((api) => api.rename(name, to));
  }

  dropDatasource(name: string): Promise<void> {
    return this.changeByApi((api) => api.drop(name));
  }

  async close(): Promise<void> {
    await this.coordinator.close();
    this.options.leases.close();
  }

  private async change<Result>(work: (session: Session) => Promise<Result>): Promise<Result> {
    this.project();
    const result = await this.coordinator.withSession(work);
    await this.coordinator.live.publish();
    return result;
  }

  private changeByApi<Result>(work: (api: ApiChanges) => Promise<Result>): Promise<Result> {
    return this.change((session) => work(new ApiChanges(this.coordinator, session, this.options.guard)));
  }

  private async attempt(
    session: Session,
    files: ReadonlyMap<string, string>,
    { check = false, allowDestructive = false, promote = true, onBegun }: DeployOptions,
    stagedId?: string,
  ): Promise<Deployment> {
    const { engine, projectOptions } = this.options;
    const before = this.coordinator.live.served().written;
    const { project: written, problems } = buildProject(files, projectOptions);
    const definition = definitionOf(written, session.definition ?? initialDefinition(before));
    let id = '';
    try {
      const prepared = await session.prepare(
        { written, definition, allowDestructive },
        failOnErrors(problems),
      );
      const isSame =
        prepared.report.plan.length === 0 && filesFingerprint(files) === filesFingerprint(before.files);
      if (isSame && stagedId === undefined) {
        const live = (await this.deployments()).find((each) => each.live);
        return {
          ...unsavedDeployment('data_ready', prepared.report),
          id: live?.id ?? '',
          live: true,
          unchanged: true,
        };
      }
      if (check) return unsavedDeployment('data_ready', prepared.report);
      id = stagedId ?? (await nextId(engine));
      if (promote) await prepared.apply(id, () => onBegun?.(id));
      else await appendEntry(engine, 'staged', prepared.changeWith(id));
    } catch (error) {
      const failed = id === '' ? undefined : (await this.deployments()).find((each) => each.id === id);
      if (failed?.status === 'failed') return failed;
      if (!(error instanceof ProjectError)) throw error;
      return unsavedDeployment('failed', {
        plan: [],
        feedback: feedbackOf(error.problems),
        ...compareProjects(before, written),
      });
    }
    return this.find(id);
  }

  private async find(id: string): Promise<Deployment> {
    const deployment = (await this.deployments()).find((each) => each.id === id);
    if (!deployment) throw noSuchDeployment();
    return deployment;
  }

  private async lastEntry(id: string): Promise<LogEntry> {
    const [entry] = await findEntries(this.options.engine, id);
    if (!entry) throw noSuchDeployment();
    return entry;
  }
}

function unsavedDeployment(status: Deployment['status'], report: Report): Deployment {
  return { id: '', status, live: false, createdAt: new Date().toISOString(), unchanged: false, ...report };
}

function noSuchDeployment(): GatewayError {
  return new GatewayError('deployment_not_found', 'There is no such deployment');
}
