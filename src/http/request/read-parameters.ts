import { invalidBody, invalidParameter } from '../../base/error.js';
import { parseJson } from '../../base/json.js';
import { collectParameters, type ParameterValue, Repeated } from '../../template/parameters.js';
import { malformedMultipart, readWholeParts } from '../body/multipart.js';
import { readBody } from '../body/read-body.js';
import type { BodyLimits, RequestContext } from '../context.js';

export type RequestParameters = Map<string, ParameterValue>;

/** `name=` or `name&`, where SQL would have white space first. */
const FORM_START = /^&*[\w.%+[\]-]+(?:[=&]|$)/;

/**
 * The parameters of the URL and the body together, less the token. Clients label bodies freely, so the
 * first characters decide: a JSON object, a form, or else SQL, which is the parameter `q`.
 */
export async function readParameters(
  context: RequestContext,
  limits: BodyLimits,
): Promise<RequestParameters> {
  const pairs: Iterable<[string, string]> = context.get('state').query;
  const hasBody = context.req.method !== 'GET' && context.req.method !== 'HEAD';
  const parameters = hasBody ? await withBody(context, pairs, limits) : collectParameters(pairs);
  parameters.delete('token');
  return parameters;
}

/** One parameter as text: the last, when it was repeated. */
export function textOf(parameters: RequestParameters, name: string): string | undefined {
  const value = parameters.get(name) ?? undefined;
  if (value instanceof Repeated) return value.values.at(-1);
  if (typeof value !== 'object') return value?.toString();
  throw invalidParameter(name, `The parameter "${name}" must be text`);
}

async function withBody(
  context: RequestContext,
  pairs: Iterable<[string, string]>,
  limits: BodyLimits,
): Promise<RequestParameters> {
  const body = await readBody(context, limits.bodyBytes);
  const contentType = context.req.header('content-type') ?? '';
  if (/^multipart\/form-data/i.test(contentType)) {
    const all = [...pairs];
    for await (const { field, bytes } of readWholeParts(body, contentType)) {
      if (field === undefined) throw malformedMultipart();
      all.push([field, new TextDecoder().decode(bytes)]);
    }
    return collectParameters(all);
  }
  const text = decode(body);
  const start = text.trimStart();
  if (start === '') return collectParameters(pairs);
  if (start.startsWith('{') || start.startsWith('[')) {
    const members = parseJson(start, limits.jsonDepth);
    if (!(members instanceof Map)) throw invalidBody('A JSON body must be an object of parameters');
    return new Map([...collectParameters(pairs), ...[...members].filter(([, value]) => value !== null)]);
  }
  if (FORM_START.test(text)) return collectParameters([...pairs, ...new URLSearchParams(text)]);
  return collectParameters(pairs).set('q', text);
}

function decode(body: Buffer): string {
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(body);
  } catch {
    throw invalidBody('The request body is not UTF-8 text');
  }
}
