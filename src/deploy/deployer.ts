import { GatewayError } from '../base/error.js';
import { buildProject } from '../project/build/build.js';
import { failOnErrors, formatProblem, ProjectError } from '../project/problem.js';
import type { Project } from '../project/project.js';
import type { SqlGuard } from '../query/guard/guard.js';
import { ApiChanges } from './api/api-changes.js';
import { applyFolder, type FolderOptions } from './apply/apply-folder.js';
import {
  type Coordinator,
  definitionOf,
  filesFingerprint,
  initialDefinition,
  type Session,
} from './apply/coordinator.js';
import {
  compareProjects,
  type Deployment,
  type DeploymentReport,
  feedbackOf,
  findDeployment,
} from './history/deployment.js';
import {
  appendEntry,
  findEntries,
  findPrevious,
  type LogEntry,
  listDeployments,
  nextId,
} from './history/deployment-log.js';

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

/** The one way to change the served project. Each change resolves once it is done. */
export class Deployer {
  constructor(
    private readonly coordinator: Coordinator,
    private readonly guard: Pick<SqlGuard, 'select'>,
  ) {}

  /** Deploys a folder's project and serves it, or throws a `ProjectError`. It is never destructive. */
  async apply(project: Project, { prepare, ...options }: ApplyOptions = {}): Promise<void> {
    const warnings = await applyFolder(this.coordinator, { ...options, written: project });
    for (const warning of warnings) this.coordinator.log.warn(formatProblem(warning));
    await prepare?.(this.coordinator.live.current ?? project);
    await this.coordinator.live.publish();
  }

  /** Files that are refused, or fail on the way, give a deployment that is `failed` and says why in its feedback. */
  deploy(files: ReadonlyMap<string, string>, options: DeployOptions = {}): Promise<Deployment> {
    return this.change((session) => this.attempt(session, files, options));
  }

  /** Newest first. */
  deployments(): Promise<Deployment[]> {
    return listDeployments(this.coordinator.engine);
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
      const options = { allowDestructive, onBegun };
      const outcome = await this.attempt(session, new Map(definition.files), options, id);
      if (outcome.id !== '') return outcome;
      const report = { ...staged.report, feedback: outcome.feedback };
      await appendEntry(this.coordinator.engine, 'failed', { ...staged, report });
      return this.find(id);
    });
  }

  /** Takes a deployment that is not live off the list. No data goes with it. */
  discard(id: string): Promise<void> {
    return this.change(async () => {
      if ((await this.find(id)).live)
        throw new GatewayError('deployment_conflict', `Deployment ${id} is live`);
      await appendEntry(this.coordinator.engine, 'discarded', await this.lastEntry(id));
    });
  }

  /** Deploys anew the files of a deployment that was once live: by default, the one before the present. */
  restore(id?: string, options: DeployOptions = {}): Promise<Deployment> {
    const { engine } = this.coordinator;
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

  /** For the datasources that are made through the Data Sources API. */
  changeByApi<Result>(work: (api: ApiChanges) => Promise<Result>): Promise<Result> {
    return this.change((session) => work(new ApiChanges(this.coordinator, session, this.guard)));
  }

  private async change<Result>(work: (session: Session) => Promise<Result>): Promise<Result> {
    this.coordinator.live.served();
    const result = await this.coordinator.withSession(work);
    await this.coordinator.live.publish();
    return result;
  }

  private async attempt(
    session: Session,
    files: ReadonlyMap<string, string>,
    { check = false, allowDestructive = false, promote = true, onBegun }: DeployOptions,
    stagedId?: string,
  ): Promise<Deployment> {
    const { engine, projectOptions } = this.coordinator;
    const before = this.coordinator.live.served().written;
    const { project: written, problems } = buildProject(files, projectOptions);
    const definition = definitionOf(written, session.definition ?? initialDefinition(before));
    let id = '';
    try {
      const warnings = failOnErrors(problems);
      const prepared = await session.prepare({ written, definition, allowDestructive }, warnings);
      const isSame =
        prepared.report.plan.length === 0 && filesFingerprint(files) === filesFingerprint(before.files);
      if (isSame && stagedId === undefined) {
        const id = (await this.deployments()).find((each) => each.live)?.id ?? '';
        return { ...unsavedDeployment('data_ready', prepared.report), id, live: true, unchanged: true };
      }
      if (check) return unsavedDeployment('data_ready', prepared.report);
      id = stagedId ?? (await nextId(engine));
      if (promote) await prepared.apply(id, () => onBegun?.(id));
      else await appendEntry(engine, 'staged', { id, ...prepared.change });
    } catch (error) {
      const failed = id === '' ? undefined : (await this.deployments()).find((each) => each.id === id);
      if (failed?.status === 'failed') return failed;
      if (!(error instanceof ProjectError)) throw error;
      const feedback = feedbackOf(error.problems);
      return unsavedDeployment('failed', { plan: [], feedback, ...compareProjects(before, written) });
    }
    return this.find(id);
  }

  private async find(id: string): Promise<Deployment> {
    return findDeployment(await this.deployments(), id);
  }

  private async lastEntry(id: string): Promise<LogEntry> {
    return findDeployment(await findEntries(this.coordinator.engine, id), id);
  }
}

function unsavedDeployment(status: Deployment['status'], report: DeploymentReport): Deployment {
  return { id: '', status, live: false, createdAt: new Date().toISOString(), unchanged: false, ...report };
}
