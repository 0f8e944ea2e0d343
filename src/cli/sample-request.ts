import type { Services } from '../app/services.js';
import { unlessRefused } from '../base/error.js';
import { cascadedParameters } from '../project/cascade.js';
import { expandNode } from '../query/plan/expand.js';
import { createJwt } from '../token.js';

const LIFETIME_MILLISECONDS = 3_600_000;

/** A curl line for the first endpoint that can answer. Its JWT fixes each required parameter to its `example`. */
export async function sampleRequest(services: Services, url: string): Promise<string> {
  const project = services.project();
  for (const pipe of project.pipes.values()) {
    if (pipe.role.type !== 'endpoint') continue;
    const examples = [...cascadedParameters(project, pipe).values()]
      .filter(
        (parameter) =>
          parameter.default === null && parameter.required !== false && parameter.example !== undefined,
      )
      .map((parameter): [string, string] => [parameter.name, String(parameter.example)]);
    const context = { ...services.planner.options, project, parameters: new Map(examples) };
    if (!unlessRefused(() => expandNode(pipe, pipe.output, context))) continue;
    const token = await createJwt({
      key: services.adminToken,
      workspaceId: services.workspaceId,
      name: 'pipegate dev',
      expiresAt: new Date(Date.now() + LIFETIME_MILLISECONDS),
      scopes: [{ type: 'PIPES:READ', resource: pipe.name, fixed_params: Object.fromEntries(examples) }],
    });
    const fixes =
      examples.length > 0 ? `, with ${examples.map((pair) => pair.join('=')).join(' and ')} fixed` : '';
    return `Try it. This token reads ${pipe.name} for an hour${fixes}:\n\ncurl '${url}/v0/pipes/${pipe.name}.json?token=${token}'\n`;
  }
  return `No endpoint answers without parameters. "pipegate token" mints a token for one. To see that all is well:\n\ncurl '${url}/v0/health'\n`;
}
