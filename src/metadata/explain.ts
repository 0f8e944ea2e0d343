import { seesEverything } from '../auth/visibility.js';
import { forbidden, GatewayError } from '../base/error.js';
import { hasFailure } from '../engine/engine-error.js';
import type { Pipe } from '../project/project.js';
import { type Expansion, usesExternalSource } from '../query/plan/expand.js';
import { maskedSecrets } from '../query/run/result-columns.js';
import type { Parameters } from '../template/parameters.js';
import { mayHoldCredential } from './datafile.js';
import type { MetadataParts, Viewer } from './viewer.js';

const NO_PLAN = 'No plan: ClickHouse would need the value of a secret, and a plan could repeat it.';

export async function explain(
  pipe: Pipe,
  nodeName: string | undefined,
  parameters: Parameters,
  viewer: Viewer,
  parts: MetadataParts,
): Promise<{ debug_query: string; query_explain: string }> {
  const node = pipe.nodes.find(({ name, id }) => name === nodeName || id === nodeName);
  if (!node && nodeName !== undefined)
    throw new GatewayError('not_found', `The pipe '${pipe.name}' has no node '${nodeName}'`);
  const expansion = await parts.planner.pipe(viewer, pipe, parameters, node);
  if (!seesEverything(viewer.grant) && (usesExternalSource(expansion) || mayHoldCredential(expansion.sql)))
    throw forbidden('This SQL may hold a credential, so only an admin token can explain it');

  return { debug_query: expansion.sql.trim(), query_explain: await planOf(expansion, viewer, parts) };
}

async function planOf(expansion: Expansion, { caller }: Viewer, { runner }: MetadataParts): Promise<string> {
  const secrets = maskedSecrets(expansion);
  const hasSecrets = Object.keys(secrets).length > 0;
  if (hasSecrets && usesExternalSource(expansion)) return NO_PLAN;
  try {
    // As a subquery, the text cannot be taken for options of EXPLAIN.
    return await runner.lookUp(`EXPLAIN SELECT * FROM (\n${expansion.sql}\n)`, 'TSVRaw', caller, { secrets });
  } catch (error) {
    if (hasSecrets && hasFailure(error, 'failed')) return NO_PLAN;
    throw error;
  }
}
