import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import type { ReadParts } from './answer-read.js';
import { holdsAnswer, noteRead } from './answer-read.js';
import type { CachedPlan, PlanCache } from './plan-cache.js';
import { describeBody, gzipOnce } from './reply.js';
import type { AuthParts } from './request/authenticate.js';
import { admit, identify } from './request/authenticate.js';
import { finishRequest } from './request/finish.js';
import type { RecordParts } from './request/record.js';
import { RequestState } from './request/state.js';

export interface CacheHitParts extends AuthParts, ReadParts, RecordParts {
  readonly planCache: PlanCache;
}

/**
 * Answers cache hits ahead of the router, which would otherwise be most of their cost. The token is checked,
 * counted and logged as ever. Whatever is not a plain hit, a refusal too, goes to `route`.
 */
export function answeringCacheHits(parts: CacheHitParts, route: RequestListener): RequestListener {
  return (request, response) => {
    const { method, url = '', headers } = request;
    const cached = method === 'GET' ? parts.planCache.get(url, headers.authorization) : undefined;
    if (!cached) return route(request, response);
    const orRoute = (isAnswered?: unknown): unknown =>
      isAnswered === true || response.headersSent || route(request, response);
    answer(cached, request, response, parts).then(orRoute, orRoute);
  };
}

async function answer(
  cached: CachedPlan,
  request: IncomingMessage,
  response: ServerResponse,
  parts: CacheHitParts,
): Promise<boolean> {
  const { url = '', headers } = request;
  const { path, plan, parameters } = cached;
  const userAgent = headers['user-agent'];
  const state = new RequestState(parts.nextRequestId(), { method: 'GET', url, path, userAgent });
  const grant = await parts.authenticator.authenticate(cached.token);
  const hit = grant === cached.grant && parts.live.current === cached.project && parts.runner.cached(plan);
  if (!hit || !Buffer.isBuffer(hit.body)) return false;
  identify(state, grant, cached.project);
  if (grant.requestsPerSecond !== undefined) await admit(state, parts);
  noteRead(state, { parameters, plan, cache: 'hit' }, parts);
  if (holdsAnswer(state, hit, headers['if-none-match'])) response.writeHead(304, state.headers).end();
  else {
    const { contentType } = plan.output;
    const compress = describeBody(state.headers, hit.body, contentType, headers['accept-encoding']);
    const body = compress ? await gzipOnce(hit.body) : hit.body;
    state.headers['Content-Length'] = String(body.length);
    response.writeHead(200, state.headers).end(body);
  }
  finishRequest(state, response.statusCode, parts);
  return true;
}
