import { fixedParametersOf } from '../auth/access.js';
import type { Grant } from '../auth/grant.js';
import { unlessRefused } from '../base/error.js';
import { stringifyJson } from '../base/json.js';
import type { Pipe, Project } from '../project/project.js';
import { type Parameters, type ParameterValue, Repeated } from '../template/parameters.js';

/** A finished request for an endpoint or for SQL, as raw values: nothing is formatted on the request's path. */
export interface ServedRead {
  readonly id: string;
  /** Unix milliseconds. */
  readonly startedAt: number;
  readonly seconds: number;
  readonly status: number;
  readonly error: string | undefined;
  readonly rowsRead: number | undefined;
  readonly bytesRead: number | undefined;
  readonly resultRows: number | undefined;
  readonly isCacheHit: boolean;
  readonly project: Project;
  /** `/v0/sql` has none. */
  readonly pipe: Pipe | undefined;
  readonly grant: Grant;
  readonly tenant?: string;
  readonly method: string;
  readonly path: string;
  readonly query: string;
  readonly userAgent: string | undefined;
  /** Absent when the request was refused before they were read. */
  readonly parameters: Parameters | undefined;
}

export interface RowContext {
  readonly workspaceId: string;
  readonly redact: (text: string) => string;
}

/** What `/v0/sql` is logged as. */
export const QUERY_API = 'query_api';

const MAX_PARAMETERS = 100;
const MAX_PARAMETER_CHARACTERS = 8000;

/** Lines for `pipe_stats_rt`. The token and parameters are costly to serialise, so equal requests share that text. */
export function requestLines(reads: readonly ServedRead[], context: RowContext): string[] {
  const known = new Map<Parameters | undefined, { read: ServedRead; text: string }>();
  return reads.map((read) => {
    let request = known.get(read.parameters);
    if (!request || !isSameRequest(request.read, read)) {
      request = { read, text: requestText(read, context) };
      known.set(read.parameters, request);
    }
    return `[${outcomeText(read, context)},${request.text}]`;
  });
}

/** Redacts untrusted text for storage. Cutting it short may have split a surrogate pair. */
export function sanitize(text: string, { redact }: RowContext): string {
  return redact(text).toWellFormed();
}

function isSameRequest(first: ServedRead, second: ServedRead): boolean {
  return (
    first.grant === second.grant &&
    first.pipe === second.pipe &&
    first.method === second.method &&
    first.path === second.path &&
    first.query === second.query &&
    first.userAgent === second.userAgent
  );
}

function outcomeText(read: ServedRead, context: RowContext): string {
  const { id, status, error, rowsRead = null, bytesRead = null, resultRows = null } = read;
  const timing = `${Math.floor(read.startedAt / 1000)},"${id}",${Math.round(read.seconds * 1e6)}e-6`;
  const failure = error === undefined ? '0,null' : `1,${JSON.stringify(sanitize(error, context))}`;
  return `${timing},${status},${failure},${rowsRead},${bytesRead},${resultRows},null,null,${read.isCacheHit ? 1 : 0}`;
}

function requestText(read: ServedRead, context: RowContext): string {
  const { pipe, grant, userAgent } = read;
  const query = sanitizePairs(new URLSearchParams(read.query), context);
  const path = sanitize(read.path, context);
  const fixed = fixedFor(read);
  const parameters = new Map<string, ParameterValue>([...fixed, ...(read.parameters ?? query), ...fixed]);
  return JSON.stringify([
    pipe?.id ?? QUERY_API,
    pipe?.name ?? QUERY_API,
    read.method,
    query.length === 0 ? path : `${path}?${new URLSearchParams(query)}`,
    Object.fromEntries(sanitizePairs(parameters, context)),
    sanitize(grant.id, context),
    sanitize(grant.name, context),
    userAgent === undefined ? null : sanitize(userAgent, context),
    '',
    pipe?.tags ?? [],
    context.workspaceId,
    read.tenant ?? '',
  ]).slice(1, -1);
}

/** The token's values are the ones that the query ran with, whatever the caller sent. */
function fixedFor({ grant, project, pipe }: ServedRead): Parameters {
  // Scopes that contradict each other give none, and the request was refused for that.
  return (pipe && unlessRefused(() => fixedParametersOf(grant, project, pipe))) ?? new Map();
}

/** Secrets are looked for in the decoded text, since a URL has many ways to spell one. */
function sanitizePairs(pairs: Iterable<[string, ParameterValue]>, context: RowContext): [string, string][] {
  const kept: [string, string][] = [];
  let characters = 0;
  for (const [name, value] of pairs) {
    if (name.toLowerCase() === 'token') continue;
    const pair: [string, string] = [sanitize(name, context), sanitize(textOf(value), context)];
    kept.push(pair);
    characters += pair[0].length + pair[1].length;
    if (kept.length === MAX_PARAMETERS || characters > MAX_PARAMETER_CHARACTERS) break;
  }
  return kept;
}

function textOf(value: ParameterValue): string {
  if (typeof value === 'string') return value;
  return value instanceof Repeated ? value.values.join(',') : stringifyJson(value);
}
