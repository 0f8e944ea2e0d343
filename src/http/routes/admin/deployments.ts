import { anyToken, mayDeploy } from '../../../auth/permissions.js';
import { GatewayError, invalidParameter } from '../../../base/error.js';
import type { DeployOptions } from '../../../deploy/deployer.js';
import type { Deployment } from '../../../deploy/history/deployment.js';
import { findEntries } from '../../../deploy/history/deployment-log.js';
import type { ReplayServices } from '../../../deploy/replay/replay.js';
import { replayRequests } from '../../../deploy/replay/replay.js';
import type { JobParts } from '../../../jobs/parts.js';
import { refuseCredentials } from '../../../metadata/datafile.js';
import type { ProjectOptions } from '../../../project/build/build.js';
import { buildProject } from '../../../project/build/build.js';
import type { BodyLimits, RequestContext } from '../../context.js';
import { describeDeployment, describeOutcome } from '../../describe-deployment.js';
import type { ValuesOf } from '../../parameters.js';
import { flag, text } from '../../parameters.js';
import { Promotions } from '../../promotions.js';
import { replyJson } from '../../reply.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';
import { readProjectUpload } from '../../upload/read-project.js';

const DEFAULT_WAIT_SECONDS = 10;
const MAX_WAIT_SECONDS = 60;
/** The SDK looks for `result` in every reply. */
const DEPLOYER = { access: mayDeploy, errorDetails: { result: 'failed' } };
const OPTIONS = { check: flag, allow_destructive_operations: flag, wait_seconds: readWait };
/** The routes behind the SDK's other commands. A 404 would send it on to create what it missed. */
const UNSUPPORTED_PATHS = [
  '/v1/build',
  '/v1/user/workspaces',
  '/v1/workspaces/*',
  '/v0/environments/*',
  '/v1/environments/*',
];
const UNSUPPORTED =
  'A gateway is one workspace, with no branches or environments, so "tinybird build", "dev", "preview" and ' +
  '"branch" do not work with it. Use "tinybird deploy", against a second gateway if you want to try a change first';

interface DeploymentParts extends ReplayServices, Pick<JobParts, 'deployer' | 'log' | 'serviceLog'> {
  readonly projectOptions: ProjectOptions;
  readonly limits: BodyLimits;
}

export function deploymentRoutes(parts: DeploymentParts): Route[] {
  const { deployer } = parts;
  const promotions = new Promotions(deployer, parts.log);
  return [
    route('POST', '/v1/deploy', {
      ...DEPLOYER,
      query: { ...OPTIONS, auto_promote: flag, replay: flag },
      async handle(request) {
        const { context, values } = request;
        if (values.replay && !values.check) throw invalidParameter('replay', 'replay=true needs check=true');
        const files = await readProjectUpload(context, parts.limits.deployBytes);
        const options = { ...optionsOf(values), promote: values.auto_promote };
        const deployment = await promotions.follow(values.wait_seconds, (onBegun) =>
          deployer.deploy(files, { ...options, onBegun }),
        );
        if (!values.replay || deployment.status === 'failed') return replyOutcome(context, deployment);
        const { grant, caller, project: before } = request.viewer;
        const after = buildProject(files, parts.projectOptions).project;
        await parts.serviceLog.flush();
        const replay = await replayRequests({ before, after, grant, caller }, parts);
        return { ...describeOutcome(deployment), replay };
      },
    }),
    route('GET', '/v1/deployments', {
      ...DEPLOYER,
      handle: async () => ({ deployments: (await promotions.list()).map(describeDeployment) }),
    }),
    route('GET', '/v1/deployments/:id', {
      ...DEPLOYER,
      query: { from: text },
      async handle({ context, values }) {
        const deployment = await promotions.find(idOf(context));
        // On "failed" the SDK polls for five more minutes, and then does not say why. On "deleted" it prints the cause.
        const isGone = deployment.status === 'failed' && values.from === 'ts-sdk';
        return { deployment: { ...describeDeployment(deployment), ...(isGone && { status: 'deleted' }) } };
      },
    }),
    route('DELETE', '/v1/deployments/:id', {
      ...DEPLOYER,
      async handle({ context }) {
        await promotions.refuseWhileBusy();
        await deployer.discard(idOf(context));
        return { result: 'success' };
      },
    }),
    route('POST', '/v1/deployments/:id/set-live', {
      ...DEPLOYER,
      query: { wait_seconds: readWait },
      async handle({ context, values }) {
        const deployment = await promotions.find(idOf(context));
        const { id, status, live } = deployment;
        if (status !== 'data_ready' || live) return replyOutcome(context, deployment);
        const [last] = await findEntries(parts.engine, id);
        if (last?.state === 'live')
          throw new GatewayError(
            'deployment_conflict',
            `Deployment ${id} was live before. Restore it instead`,
          );
        const promoted = promotions.follow(values.wait_seconds, (onBegun) =>
          deployer.promote(id, { onBegun }),
        );
        return replyOutcome(context, await promoted);
      },
    }),
    route('POST', '/v1/deployments/:id/restore', {
      ...DEPLOYER,
      query: OPTIONS,
      async handle({ context, values }) {
        const id = idOf(context) === 'previous' ? undefined : idOf(context);
        const deployment = await promotions.follow(values.wait_seconds, (onBegun) =>
          deployer.restore(id, { ...optionsOf(values), onBegun }),
        );
        return replyOutcome(context, deployment);
      },
    }),
    route('GET', '/v1/datafiles', {
      ...DEPLOYER,
      handle({ viewer }) {
        const files = [...viewer.project.files].map(([path, content]) => ({ path, content }));
        for (const { path, content } of files) refuseCredentials(viewer, path, [content], 'pull');
        return { files };
      },
    }),
    route('ALL', UNSUPPORTED_PATHS, {
      access: anyToken,
      handle: () =>
        Promise.reject(new GatewayError('not_implemented', UNSUPPORTED, { details: DEPLOYER.errorDetails })),
    }),
  ];
}

function replyOutcome(context: RequestContext, deployment: Deployment): Response | Promise<Response> {
  return replyJson(context, describeOutcome(deployment), deployment.status === 'failed' ? 400 : 200);
}

function idOf(context: RequestContext): string {
  return context.req.param('id') ?? '';
}

function optionsOf(values: ValuesOf<typeof OPTIONS>): DeployOptions {
  return { check: values.check, allowDestructive: values.allow_destructive_operations };
}

function readWait(given = String(DEFAULT_WAIT_SECONDS)): number {
  if (/^\d+$/.test(given) && Number(given) <= MAX_WAIT_SECONDS) return Number(given);
  throw invalidParameter('wait_seconds', `wait_seconds must be a whole number from 0 to ${MAX_WAIT_SECONDS}`);
}
