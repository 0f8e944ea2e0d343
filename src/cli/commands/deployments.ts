import type { Command } from 'commander';
import { z } from 'zod';
import { changeLines, DEPLOYMENT, type ListedDeployment } from '../deployment-report.js';
import { GatewayClient, type GatewayFlags } from '../gateway-client.js';
import { printable, printableLines } from '../printable.js';
import { type DeploymentFlags, runDeployment } from '../run-deployment.js';

const LIST = z.object({ deployments: z.array(DEPLOYMENT) });
const MAX_SUMMARY_LENGTH = 100;

type Flags = GatewayFlags & DeploymentFlags;

export async function listDeployments(flags: Flags): Promise<void> {
  const gateway = await GatewayClient.open(flags);
  const list = await gateway.json(LIST, '/v1/deployments');
  if (flags.json) console.log(printableLines(JSON.stringify(list, null, 2)));
  else if (list.deployments.length === 0) console.log('There are no deployments.');
  else for (const deployment of list.deployments) console.log(printable(lineOf(deployment)));
}

/** `id` is a number, or "previous". */
export async function changeDeployment(
  action: 'restore' | 'set-live',
  id: string,
  flags: Flags,
  command: Command,
): Promise<void> {
  if (!/^(\d+|previous)$/.test(id)) command.error("error: a deployment's id is a number");
  await runDeployment(await GatewayClient.open(flags), `/v1/deployments/${id}/${action}`, flags);
}

function lineOf(deployment: ListedDeployment): string {
  const error = deployment.feedback.find(({ level }) => level === 'ERROR');
  const summary = error?.message ?? changeLines(deployment).join('; ');
  return [
    deployment.id.padStart(4),
    stateOf(deployment).padEnd(9),
    `${deployment.created_at.slice(0, 19)}Z`,
    summary.length > MAX_SUMMARY_LENGTH ? `${summary.slice(0, MAX_SUMMARY_LENGTH)}...` : summary,
  ]
    .join('  ')
    .trimEnd();
}

function stateOf({ live, status }: ListedDeployment): string {
  if (live) return 'live';
  if (status === 'calculating') return 'under way';
  return status === 'failed' ? status : 'not live';
}
