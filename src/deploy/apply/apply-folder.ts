import { buildProject } from '../../project/build/build.js';
import { failOnErrors, formatProblem, ProjectError, warningAt } from '../../project/problem.js';
import type { Problem, Project } from '../../project/project.js';
import { type Definition, findFolder, isUnfinished, nextId, readLog } from '../history/deployment-log.js';
import { type DesiredState, isUpToDate, snapshotSchema } from '../plan/proposal.js';
import { WHOLE_PROJECT } from '../plan/step.js';
import { type Coordinator, definitionOf, filesFingerprint } from './coordinator.js';
import { checkLaterDeployment } from './later-deployment.js';

export interface FolderOptions {
  /** Keeps old rows, so that fixtures do not expire. */
  readonly ignoreTtl?: boolean;
  /** For `serve`: the live deployment stays if the folder is as it was last deployed, would undo a later one, or is refused. */
  readonly resume?: boolean;
}

interface Folder extends FolderOptions {
  readonly written: Project;
}

/** Makes a folder's project the live one, never destructively, and gives the warnings. */
export async function applyFolder(coordinator: Coordinator, folder: Folder): Promise<readonly Problem[]> {
  try {
    return (await adoptIfUpToDate(coordinator, folder)) ?? (await deployFolder(coordinator, folder));
  } catch (error) {
    if (!folder.resume || !(error instanceof ProjectError)) throw error;
    const log = await readLog(coordinator.engine);
    if (!log.live || log.last?.state === 'switching') throw error;
    for (const problem of error.problems) coordinator.log.error(formatProblem(problem));
    coordinator.log.error('The folder was not deployed, so the last deployment is served');
    coordinator.live.adopt(await coordinator.live.versionOf(log.live));
    return [];
  }
}

/** An unchanged start takes no lock and writes nothing, so it needs no Redis and waits for no rebuild. */
async function adoptIfUpToDate(coordinator: Coordinator, folder: Folder): Promise<Problem[] | undefined> {
  const { engine, live } = coordinator;
  const log = await readLog(engine);
  const desired = desiredStateOf(coordinator, folder, log.live?.definition);
  if (log.last?.state === 'switching' || (log.live && !isSame(desired.definition, log.live.definition)))
    return undefined;
  const snapshot = await snapshotSchema(coordinator, desired, log.live?.past);
  const { project, catalogue } = snapshot.schema;
  if (log.live ? !isUpToDate(snapshot, engine.database) : project.datasources.size > 0) return undefined;
  live.adopt({ sequence: log.live?.sequence ?? 0, written: desired.written, project });
  if (isUnfinished(log) || catalogue.hasWork) await coordinator.recoverIfFree();
  return snapshot.warnings;
}

function deployFolder(coordinator: Coordinator, folder: Folder): Promise<readonly Problem[]> {
  return coordinator.withStartupSession(async (session) => {
    const desired = desiredStateOf(coordinator, folder, session.definition);
    const live = session.definition;
    const isRepair = live !== undefined && isSame(desired.definition, live);
    const isChange = live !== undefined && !isRepair;
    const later = isChange ? await checkHistory(coordinator, folder, live) : [];
    const isReturn =
      isChange &&
      folder.resume &&
      (await findFolder(coordinator.engine, desired.definition.folder)) !== undefined;
    if (isReturn)
      later.push(
        warningAt(WHOLE_PROJECT, 'the folder is an earlier one, and takes back the deployments since'),
      );
    const prepared = await session.prepare({ ...desired, isReturn }, later);
    await prepared.apply(isRepair ? '' : await nextId(coordinator.engine));
    return [...later, ...prepared.proposal.warnings];
  });
}

/** Without `resume`, as in development, the folder wins, and is only warned of. */
async function checkHistory(
  coordinator: Coordinator,
  { written, resume }: Folder,
  live: Definition,
): Promise<Problem[]> {
  if (filesFingerprint(live.files) === live.folder) return [];
  const { files = [] } = (await findFolder(coordinator.engine, live.folder))?.definition ?? {};
  const build = (some: Definition['files']): Project =>
    buildProject(new Map(some), coordinator.projectOptions).project;
  const base = filesFingerprint(files) === live.folder ? build(files) : undefined;
  const problems = checkLaterDeployment(base, build(live.files), written);
  return resume ? failOnErrors(problems) : problems.map((problem) => ({ ...problem, severity: 'warning' }));
}

function desiredStateOf(coordinator: Coordinator, given: Folder, live?: Definition): DesiredState {
  const { written, resume, ignoreTtl = false } = given;
  const folder = filesFingerprint(written.files);
  const safely = { allowDestructive: false, keepsRemoved: true };
  if (resume && live?.folder === folder && filesFingerprint(live.files) !== folder)
    return { ...safely, written: coordinator.live.build(live), definition: live };
  const rest = { folder, apiFiles: live?.apiFiles ?? [], ignoreTtl };
  return { ...safely, written, definition: definitionOf(written, rest) };
}

function isSame(one: Definition, other: Definition): boolean {
  const isSameFolder = one.folder === other.folder && one.ignoreTtl === other.ignoreTtl;
  return isSameFolder && filesFingerprint(one.files) === filesFingerprint(other.files);
}
