import { filtersOf } from '../auth/access.js';
import { forbidden } from '../auth/forbidden.js';
import { hasScope, isAdmin } from '../auth/grant.js';
import { visiblePipe } from '../auth/visibility.js';
import { GatewayError } from '../base/error.js';
import { EngineError } from '../engine/engine-error.js';
import type { Services } from '../http/context.js';
import type { Pipe, PipeNode } from '../project/project.js';
import type { Expansion } from '../query/plan/expand.js';
import { outputForFormat } from '../query/plan/output.js';
import { expanderFor } from '../query/plan/plan.js';
import { reachesOutside, standInSecrets } from '../query/run/result-columns.js';
import type { Parameters } from '../template/parameters.js';
import { mayHoldCredential } from './datafile.js';
import type { Viewer } from './viewer.js';

export interface Explained {
  readonly pipe: Pipe;
  /** Absent for the pipe as a whole. */
  readonly node?: PipeNode;
}

const NO_PLAN = 'No plan: ClickHouse would need the value of a secret, and a plan could repeat it.';

/** A plan can hold the results of subqueries, so explaining takes the right to read all data. */
export function explainable(viewer: Viewer, pipeName: string, nodeName: string | undefined): Explained {
  const { grant, project } = viewer;
  if (!hasScope(grant, 'WORKSPACE:READ_ALL')) throw forbidden('Explaining a pipe takes WORKSPACE:READ_ALL');
  const pipe = visiblePipe(viewer, pipeName);
  if (nodeName === undefined) return { pipe };
  if (filtersOf(grant, project, pipe.name).length > 0)
    throw forbidden(
      'A token with a filter on a pipe cannot explain its nodes, where the filter would not hold',
    );
  const node = pipe.nodes.find(({ name, id }) => name === nodeName || id === nodeName);
  if (!node) throw new GatewayError('not_found', `The pipe '${pipe.name}' has no node '${nodeName}'`);
  return { pipe, node };
}

export async function explain(
  { pipe, node }: Explained,
  parameters: Parameters,
  viewer: Viewer,
  services: Services,
): Promise<{ debug_query: string; query_explain: string }> {
  const { grant, project, caller } = viewer;
  const output = outputForFormat('JSON', parameters);
  const expander = expanderFor({ project, grant, parameters, output }, services.planOptions);
  const { expansion } = expander;
  expansion.sql = node ? expander.expand(pipe, node, undefined) : expander.pipe(pipe);
  if (!isAdmin(grant) && (reachesOutside(expansion) || mayHoldCredential(expansion.sql)))
    throw forbidden('This SQL may hold a credential, so only an admin token can explain it');
  for (const filter of expansion.filters) await services.guard.filter(filter, project, caller);
  return { debug_query: expansion.sql.trim(), query_explain: await planOf(expansion, viewer, services) };
}

async function planOf(expansion: Expansion, { caller }: Viewer, { runner }: Services): Promise<string> {
  const secrets = standInSecrets(expansion);
  const hasSecrets = Object.keys(secrets).length > 0;
  if (hasSecrets && reachesOutside(expansion)) return NO_PLAN;
  try {
    // As a subquery, the text cannot be taken for options of EXPLAIN.
    return await runner.lookUp(`EXPLAIN SELECT * FROM (\n${expansion.sql}\n)`, 'TSVRaw', caller, secrets);
  } catch (error) {
    if (hasSecrets && error instanceof EngineError && error.failure === 'failed') return NO_PLAN;
    throw error;
  }
}
