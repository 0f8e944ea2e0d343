import { forbidden } from '../../auth/forbidden.js';
import { type Grant, hasScope, isAdmin } from '../../auth/grant.js';
import { GatewayError, invalidParameter } from '../../base/error.js';
import type { Deployment } from '../../deploy/history/deployment.js';
import { findEntries } from '../../deploy/history/deployment-log.js';
import { replayRequests } from '../../deploy/replay/replay.js';
import { mayHoldCredential } from '../../metadata/datafile.js';
import { buildProject } from '../../project/build/build.js';
import { callerOf } from '../answer-read.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { RequestContext, Services } from '../context.js';
import { describeDeployment, describeOutcome } from '../describe-deployment.js';
import { Promotions } from '../promotions.js';
import { replyJson } from '../reply.js';
import { readProjectUpload } from '../upload/read-project.js';

const DEFAULT_WAIT_SECONDS = 10;
const MAX_WAIT_SECONDS = 60;

type Reply = Response | Promise<Response>;
type Handler = (context: RequestContext, grant: Grant) => Promise<Response>;

export function deploymentRoutes(app: App, services: Services): void {
  const { deployer } = services;
  const promotions = new Promotions(deployer, services.log);
  const route = (method: string, path: string, handler: Handler): void => {
    app.on(method, path, (context) => asDeployer(context, services, handler));
  };

  route('POST', '/v1/deploy', async (context, grant) => {
    const { options, seconds } = readOptions(context);
    const promote = readSwitch(context, 'auto_promote');
    const replays = readSwitch(context, 'replay');
    if (replays && !options.check)
      throw new GatewayError('invalid_parameter', 'replay=true needs check=true');
    const files = await readProjectUpload(context, services.limits.deployBytes);
    await promotions.refuseWhileBusy();
    const deployment = await promotions.follow(
      (onBegun) => deployer.deploy(files, { ...options, promote, onBegun }),
      seconds,
    );
    if (replays && deployment.status !== 'failed') {
      const { project } = buildProject(files, services.projectOptions);
      const asked = { before: services.project(), after: project, grant, caller: callerOf(context) };
      await services.serviceLog.flush();
      return replyJson(context, {
        ...describeOutcome(deployment),
        replay: await replayRequests(asked, services),
      });
    }
    return replyOutcome(context, deployment);
  });

  route('GET', '/v1/deployments', async (context) =>
    replyJson(context, { deployments: (await promotions.list()).map(describeDeployment) }),
  );

  route('GET', '/v1/deployments/:id', async (context) => {
    const deployment = await promotions.find(idOf(context));
    // On "failed" the SDK polls for five more minutes, and then does not say why. On "deleted" it prints the cause.
    const isGone = deployment.status === 'failed' && context.get('state').query.get('from') === 'ts-sdk';
    return replyJson(context, {
      deployment: { ...describeDeployment(deployment), ...(isGone && { status: 'deleted' }) },
    });
  });

  route('DELETE', '/v1/deployments/:id', async (context) => {
    await promotions.refuseWhileBusy();
    await deployer.discard(idOf(context));
    return replyJson(context, { result: 'success' });
  });

  route('POST', '/v1/deployments/:id/set-live', async (context) => {
    const seconds = readWait(context);
    const deployment = await promotions.find(idOf(context));
    if (!isWaiting(deployment)) return replyOutcome(context, deployment);
    const [last] = await findEntries(services.engine, deployment.id);
    if (last?.state === 'live')
      throw new GatewayError(
        'deployment_conflict',
        `Deployment ${deployment.id} was live before. Restore it instead`,
      );
    await promotions.refuseWhileBusy();
    return replyOutcome(
      context,
      await promotions.follow((onBegun) => deployer.promote(deployment.id, { onBegun }), seconds),
    );
  });

  route('POST', '/v1/deployments/:id/restore', async (context) => {
    const { options, seconds } = readOptions(context);
    const id = idOf(context);
    await promotions.refuseWhileBusy();
    const deployment = await promotions.follow(
      (onBegun) => deployer.restore(id === 'previous' ? undefined : id, { ...options, onBegun }),
      seconds,
    );
    return replyOutcome(context, deployment);
  });

  route('GET', '/v1/datafiles', async (context, grant) => {
    const files = [...services.project().files].map(([path, content]) => ({ path, content }));
    const secret = isAdmin(grant) ? undefined : files.find(({ content }) => mayHoldCredential(content));
    if (secret) throw forbidden(`${secret.path} may hold a credential, so only an admin token can pull`);
    return replyJson(context, { files });
  });
}

async function asDeployer(context: RequestContext, services: Services, handler: Handler): Promise<Response> {
  try {
    const grant = await authenticate(context, services);
    if (!hasScope(grant, 'WORKSPACE:DEPLOY'))
      throw forbidden('Deployments take a token with the ADMIN or WORKSPACE:DEPLOY scope');
    return await handler(context, grant);
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    throw error.withDetails({ result: 'failed' });
  }
}

function isWaiting({ id, status, live }: Deployment): boolean {
  return id !== '' && status === 'data_ready' && !live;
}

function replyOutcome(context: RequestContext, deployment: Deployment): Reply {
  return replyJson(context, describeOutcome(deployment), deployment.status === 'failed' ? 400 : 200);
}

function idOf(context: RequestContext): string {
  return context.req.param('id') ?? '';
}

function readOptions(context: RequestContext): {
  options: { check: boolean; allowDestructive: boolean };
  seconds: number;
} {
  const check = readSwitch(context, 'check');
  const allowDestructive = readSwitch(context, 'allow_destructive_operations');
  return { options: { check, allowDestructive }, seconds: readWait(context) };
}

/** A misspelt `check` must not deploy. */
function readSwitch(context: RequestContext, name: string): boolean {
  const text = context.get('state').query.get(name) ?? 'false';
  if (/^(true|1|false|0)$/i.test(text)) return /^(true|1)$/i.test(text);
  throw invalidParameter(name, `${name} must be true or false`);
}

function readWait(context: RequestContext): number {
  const text = context.get('state').query.get('wait_seconds') ?? String(DEFAULT_WAIT_SECONDS);
  if (/^\d+$/.test(text) && Number(text) <= MAX_WAIT_SECONDS) return Number(text);
  throw invalidParameter('wait_seconds', `wait_seconds must be a whole number from 0 to ${MAX_WAIT_SECONDS}`);
}
