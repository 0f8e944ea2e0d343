import { fixedParametersOf } from '../auth/access.js';
import type { Grant } from '../auth/grant.js';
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

/** Lines for `pipe_stats_rt`. Who asked what is the costly part, so repeats of one question share its text. */
export function requestLines(reads: readonly ServedRead[], context: RowContext): string[] {
  const known = new Map<Parameters | undefined, { read: ServedRead; text: string }>();
  return reads.map((read) => {
    let question = known.get(read.parameters);
    if (!question || !isSameQuestion(question.read, read)) {
      question = { read, text: questionText(read, context) };
      known.set(read.parameters, question);
    }
    return `[${outcomeText(read, context)},${question.text}]`;
  });
}

/** A caller's text, fit to be stored. Cutting it short may have split a surrogate pair. */
export function storable(text: string, { redact }: RowContext): string {
  return redact(text).toWellFormed();
}

function isSameQuestion(first: ServedRead, second: ServedRead): boolean {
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
  const failure = error === undefined ? '0,null' : `1,${JSON.stringify(storable(error, context))}`;
  return `${timing},${status},${failure},${rowsRead},${bytesRead},${resultRows},null,null,${read.isCacheHit ? 1 : 0}`;
}

function questionText(read: ServedRead, context: RowContext): string {
  const { pipe, grant, userAgent } = read;
  const query = storablePairs(new URLSearchParams(read.query), context);
  const path = storable(read.path, context);
  const fixed = fixedFor(read);
  const parameters = new Map<string, ParameterValue>([...fixed, ...(read.parameters ?? query), ...fixed]);
  return JSON.stringify([
    pipe?.id ?? QUERY_API,
    pipe?.name ?? QUERY_API,
    read.method,
    query.length === 0 ? path : `${path}?${new URLSearchParams(query)}`,
    Object.fromEntries(storablePairs(parameters, context)),
    storable(grant.id, context),
    storable(grant.name, context),
    userAgent === undefined ? null : storable(userAgent, context),
    '',
    pipe?.tags ?? [],
    context.workspaceId,
  ]).slice(1, -1);
}

/** The token's values are the ones that the query ran with, whatever the caller sent. */
function fixedFor({ grant, project, pipe }: ServedRead): Parameters {
  try {
    return pipe ? fixedParametersOf(grant, project, pipe) : new Map();
  } catch {
    // Its scopes contradict each other, and the request was refused for that.
    return new Map();
  }
}

/** Secrets are looked for in the decoded text, since a URL has many ways to spell one. */
function storablePairs(pairs: Iterable<[string, ParameterValue]>, context: RowContext): [string, string][] {
  const kept: [string, string][] = [];
  let characters = 0;
  for (const [name, value] of pairs) {
    if (name.toLowerCase() === 'token') continue;
    const pair: [string, string] = [storable(name, context), storable(textOf(value), context)];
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
