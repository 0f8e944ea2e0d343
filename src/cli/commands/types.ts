import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { openProject } from '../../app/open-project.js';
import { GatewayError, invalidArgument } from '../../base/error.js';
import { suggest } from '../../base/suggest.js';
import { withBlankSecrets } from '../../deploy/check/references.js';
import { GatewayClient, type GatewayFlags } from '../gateway-client.js';
import { localSettingsFor } from '../setting-flags.js';
import { withThrowawayGateway } from '../throwaway.js';
import { type Endpoint, readDocument } from '../types/read-document.js';
import { writeTypes } from '../types/write-types.js';

interface TypesFlags extends Omit<GatewayFlags, 'dir'> {
  readonly out?: string;
  readonly fixed?: string[];
}

const DOCUMENT = '/v0/pipes/openapi.json';

export async function types(dir: string, flags: TypesFlags, command: Command): Promise<void> {
  if (flags.token !== undefined && flags.url === undefined) command.error('error: --token needs --url');
  const document =
    flags.url === undefined
      ? await describeFolder(dir)
      : (await (await GatewayClient.open({ ...flags, dir })).call(DOCUMENT)).toString();
  const endpoints = withoutFixed(readDocument(document), flags.fixed ?? []);
  for (const { name } of endpoints.filter(({ row }) => !row.properties))
    console.error(
      `warning: the columns of ${name} cannot be known without a request, so its rows are untyped`,
    );
  const text = writeTypes(endpoints);
  if (flags.out === undefined) process.stdout.write(text);
  else {
    await mkdir(dirname(flags.out), { recursive: true });
    await writeFile(flags.out, text);
  }
}

async function describeFolder(dir: string): Promise<string> {
  const settings = await localSettingsFor(dir);
  const { project } = await openProject(settings);
  if (project.datasources.size === 0 && settings.CLICKHOUSE_URL !== undefined)
    throw invalidArgument('The tables of this project are on a server. Name a running gateway with --url.');
  const secrets = withBlankSecrets(project, settings.secrets);
  return withThrowawayGateway({ ...settings, secrets }, async (gateway) => {
    await gateway.apply(project, { ignoreTtl: true });
    const query = new URLSearchParams({ token: gateway.services.adminToken });
    const response = await gateway.app.request(`${DOCUMENT}?${query}`);
    if (!response.ok) throw new GatewayError('remote_error', await response.text());
    return response.text();
  });
}

function withoutFixed(endpoints: readonly Endpoint[], fixed: readonly string[]): Endpoint[] {
  const known = endpoints.flatMap(({ parameters }) => parameters.map(({ name }) => name));
  const unknown = fixed.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw invalidArgument(`No endpoint has the parameter "${unknown}".${suggest(unknown, known)}`);
  return endpoints.map((endpoint) => ({
    ...endpoint,
    parameters: endpoint.parameters.filter(({ name }) => !fixed.includes(name)),
  }));
}
