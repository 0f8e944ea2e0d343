import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { GatewayError } from '../base/error.js';
import {
  DEPLOYMENT,
  type ListedDeployment,
  planLines,
  problemLines,
  REPLAY,
  replayLines,
} from './deployment-report.js';
import type { GatewayClient } from './gateway-client.js';
import { printable, printableLines } from './printable.js';

const POLL_MS = 500;
const PROGRESS_MS = 10_000;
/** For a gateway that restarts, and for a deployment that another gateway is still planning. */
const TIMEOUT_MS = 60_000;

export interface DeploymentFlags {
  readonly check?: boolean;
  readonly replay?: boolean;
  readonly allowDestructiveOperations?: boolean;
  readonly json?: boolean;
}

const OUTCOME = z.object({ result: z.string(), deployment: DEPLOYMENT, replay: REPLAY.optional() });
const STATUS_REPLY = z.object({ deployment: DEPLOYMENT });

type Outcome = z.output<typeof OUTCOME>;
type Print = (lines: readonly string[]) => void;

/** Starts or checks a deployment, and reports on it until it has ended. */
export async function runDeployment(
  gateway: GatewayClient,
  path: string,
  flags: DeploymentFlags,
  body?: FormData,
): Promise<void> {
  const print: Print = (lines) => {
    if (!flags.json) for (const line of lines) console.log(printable(line));
  };
  let outcome = await start(gateway, path, flags, body);
  const problems = problemLines(outcome.deployment);
  if (outcome.result === 'success') print(planLines(outcome.deployment));
  print(problems);
  if (outcome.replay && outcome.result === 'success') print(replayLines(outcome.replay));
  if (outcome.result === 'success' && !flags.check) {
    const deployment = await follow(gateway, outcome.deployment, print);
    outcome = { result: deployment.status === 'failed' ? 'failed' : 'success', deployment };
    print(problemLines(deployment).filter((line) => !problems.includes(line)));
  }
  print([lastLine(outcome, flags)]);
  if (flags.json) console.log(printableLines(JSON.stringify(outcome, null, 2)));
  if (outcome.result === 'failed') process.exitCode = 1;
}

async function start(
  gateway: GatewayClient,
  path: string,
  { check = false, replay = false, allowDestructiveOperations = false }: DeploymentFlags,
  body?: FormData,
): Promise<Outcome> {
  const query = `check=${check}&replay=${replay}&allow_destructive_operations=${allowDestructiveOperations}`;
  try {
    const url = `${path}?${query}&auto_promote=true&wait_seconds=0`;
    return await gateway.json(OUTCOME, url, { method: 'POST', body });
  } catch (error) {
    const errorBody = error instanceof GatewayError ? error.options.body : undefined;
    const { data } = OUTCOME.safeParse(JSON.parse(errorBody ?? 'null'));
    if (!data) throw error;
    return data;
  }
}

async function follow(
  gateway: GatewayClient,
  first: ListedDeployment,
  print: Print,
): Promise<ListedDeployment> {
  const { id } = first;
  const started = performance.now();
  let [deployment, seenRunning, reports] = [first, started, 0];
  while (deployment.status !== 'failed' && !(deployment.live && deployment.status === 'data_ready')) {
    const elapsed = performance.now() - started;
    if (elapsed >= reports * PROGRESS_MS) {
      const how =
        reports++ === 0 ? '. It goes on if you stop this command' : ` (${Math.round(elapsed / 1000)} s)`;
      print([`Deployment ${id} is under way${how}.`]);
    }
    await sleep(POLL_MS);
    const found = await fetchStatus(gateway, id);
    deployment = found ?? deployment;
    if (found?.status === 'calculating') seenRunning = performance.now();
    if (!found?.live && found?.status !== 'failed' && performance.now() - seenRunning > TIMEOUT_MS) {
      const state = found
        ? 'is neither live nor under way'
        : 'cannot be followed: the gateway does not answer';
      throw new GatewayError(
        'gateway_unreachable',
        `Deployment ${id} ${state}. "pipegate deployments" shows what became of it.`,
      );
    }
  }
  return deployment;
}

/** Undefined while the gateway, or a proxy in front of it, is down or busy. */
async function fetchStatus(gateway: GatewayClient, id: string): Promise<ListedDeployment | undefined> {
  try {
    return (await gateway.json(STATUS_REPLY, `/v1/deployments/${encodeURIComponent(id)}`)).deployment;
  } catch (error) {
    if (error instanceof GatewayError && [429, 502, 503, 504].includes(error.status)) return undefined;
    throw error;
  }
}

function lastLine({ result, deployment }: Outcome, { check }: DeploymentFlags): string {
  if (result === 'no_changes') return 'No changes: these files are live already.';
  if (result === 'failed')
    return deployment.id === ''
      ? 'Refused. Nothing was changed.'
      : `Deployment ${deployment.id} failed. The one before it is still live.`;
  return check ? 'The check passed. Nothing was changed.' : `Deployment ${deployment.id} is live.`;
}
