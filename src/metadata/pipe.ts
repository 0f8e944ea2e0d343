import { fixedParametersOf } from '../auth/access.js';
import { seesDefinitions } from '../auth/visibility.js';
import { cascadedParameters, possibleTables } from '../project/cascade.js';
import type { Pipe } from '../project/project.js';
import { resolveFromNode } from '../project/resolve.js';
import type { ParameterDescription } from '../template/parameters.js';
import { datafileOf, seesText } from './datafile.js';
import { type Description, type MetadataParts, timesOf, type Viewer } from './viewer.js';

export interface PipeSelection {
  /** Exactly these keys, and `url`. */
  readonly attrs?: readonly string[];
  readonly nodeAttrs?: readonly string[];
  readonly dependencies: boolean;
}

/** What the viewer can send to a pipe: the parameters of all that it reads, less those that the token fixes. */
export function unfixedParameters({ grant, project }: Viewer, pipe: Pipe): ParameterDescription[] {
  const fixed = fixedParametersOf(grant, project, pipe);
  return [...cascadedParameters(project, pipe).values()].filter(({ name }) => !fixed.has(name));
}

export async function listedPipe(
  pipe: Pipe,
  viewer: Viewer,
  parts: MetadataParts,
  selection: PipeSelection,
): Promise<Description> {
  const { attrs } = selection;
  const summary = summaryOf(pipe, viewer, parts);
  const nodes = attrs && !attrs.includes('nodes') ? [] : await nodesOf(pipe, viewer, parts, selection);
  if (!attrs) return { ...summary, nodes };
  return pick({ ...summary, ...detailsOf(pipe, viewer, parts), nodes }, [...attrs, 'url']);
}

export async function detailedPipe(pipe: Pipe, viewer: Viewer, parts: MetadataParts): Promise<Description> {
  const nodes = await nodesOf(pipe, viewer, parts, { dependencies: true });
  return { ...summaryOf(pipe, viewer, parts), ...detailsOf(pipe, viewer, parts), nodes };
}

function summaryOf(pipe: Pipe, { origin }: Viewer, parts: MetadataParts): Description {
  const isEndpoint = pipe.role.type === 'endpoint';
  return {
    id: pipe.id,
    name: pipe.name,
    description: pipe.description,
    type: pipe.role.type,
    endpoint: isEndpoint ? pipe.output.id : null,
    url: `${origin}/v0/pipes/${pipe.name}${isEndpoint ? '.json' : ''}`,
    parent: null,
    ...timesOf(parts),
  };
}

function detailsOf(pipe: Pipe, viewer: Viewer, { workspaceId }: MetadataParts): Description {
  const { role } = pipe;
  const content = seesText(viewer, pipe) ? datafileOf(viewer, pipe) : null;
  const details = { workspace_id: workspaceId, content, path: null };
  if (!seesDefinitions(viewer.grant, 'PIPES')) return details;
  return {
    ...details,
    path: pipe.location.file,
    ...(role.type === 'materialized' && { materialized_datasource: role.target }),
    ...(role.type === 'copy' && {
      copy_target_datasource: role.target,
      copy_mode: role.mode,
      copy_schedule: role.schedule ?? '@on-demand',
    }),
  };
}

/** Clients take the last node for the result, so the output node comes last wherever the file has it. */
async function nodesOf(
  pipe: Pipe,
  viewer: Viewer,
  parts: MetadataParts,
  { nodeAttrs, dependencies }: PipeSelection,
): Promise<Description[]> {
  const { grant, project, caller } = viewer;
  const seesInside = seesDefinitions(grant, 'PIPES');
  const seesSql = seesText(viewer, pipe);
  const wantsColumns = nodeAttrs?.includes('columns') ?? true;
  const columns = wantsColumns ? await parts.resultColumns.of(project, pipe, caller) : undefined;
  const inner = seesInside ? pipe.nodes.filter((node) => node !== pipe.output) : [];
  const target = seesInside && pipe.role.type === 'materialized' ? pipe.role.target : '';
  return [...inner, pipe.output].map((node) => {
    const isOutput = node === pipe.output;
    const parameters = isOutput ? unfixedParameters(viewer, pipe) : (node.template?.parameters ?? []);
    const isResolved = (name: string): boolean => resolveFromNode(project, pipe, node, name) !== undefined;
    const description = {
      id: node.id,
      name: node.name,
      description: node.description,
      sql: seesSql ? node.sql : null,
      node_type: isOutput && pipe.role.type !== 'default' ? pipe.role.type : 'standard',
      materialized: (isOutput && project.datasources.get(target)?.id) || null,
      dependencies: seesInside ? possibleTables(node).filter(isResolved) : [],
      tags: {},
      params: parameters.map(describeParameter),
      columns: isOutput ? columns : undefined,
      ...timesOf(parts),
    };
    if (nodeAttrs) return pick(description, dependencies ? [...nodeAttrs, 'dependencies'] : nodeAttrs);
    return dependencies ? description : { ...description, dependencies: undefined };
  });
}

/** Clients read an absent `required` as true, which a parameter with a default is not. */
function describeParameter(parameter: ParameterDescription): Description {
  if (parameter.default === null) return { ...parameter, default: undefined };
  return { ...parameter, required: parameter.required ?? false };
}

/** Some clients pass the object to a constructor, which fails on an extra or a missing key. */
function pick(description: Description, keys: readonly string[]): Description {
  const values = new Map(Object.entries(description));
  return Object.fromEntries(keys.map((key) => [key, values.get(key) ?? null]));
}
