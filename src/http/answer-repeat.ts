import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { holdsAnswer, noteRead } from './answer-read.js';
import { admit } from './authenticate.js';
import type { Services } from './context.js';
import type { Repeat } from './repeats.js';
import { describeBody, gzipOnce } from './reply.js';
import { finishRequest } from './request/finish.js';
import { RequestState } from './request/state.js';

/**
 * Answers cache hits ahead of the router, which would otherwise be most of their cost. The token is checked,
 * counted and logged as ever. Whatever is not a plain hit, a refusal too, goes to `route`.
 */
export function answeringRepeats(services: Services, route: RequestListener): RequestListener {
  return (request, response) => {
    const { method, url = '', headers } = request;
    const repeat = method === 'GET' ? services.repeats.get(url, headers.authorization) : undefined;
    if (!repeat) return route(request, response);
    const orRoute = (isAnswered?: unknown): unknown =>
      isAnswered === true || response.headersSent || route(request, response);
    answer(repeat, request, response, services).then(orRoute, orRoute);
  };
}

async function answer(
  repeat: Repeat,
  request: IncomingMessage,
  response: ServerResponse,
  services: Services,
): Promise<boolean> {
  const { url = '', headers } = request;
  const { path, plan, parameters } = repeat;
  const state = new RequestState(services.nextRequestId(), {
    method: 'GET',
    url,
    path,
    userAgent: headers['user-agent'],
  });
  const grant = await services.authenticator.authenticate(repeat.token);
  const hit =
    grant === repeat.grant && services.deployer.current === repeat.project && services.runner.cached(plan);
  if (!hit || !Buffer.isBuffer(hit.body)) return false;
  state.grant = grant;
  if (grant.requestsPerSecond !== undefined) await admit(state, grant, services);
  noteRead(state, { parameters, plan, cache: 'hit' }, services);
  if (holdsAnswer(state, hit, headers['if-none-match'])) response.writeHead(304, state.headers).end();
  else {
    const compress = describeBody(
      state.headers,
      hit.body,
      plan.output.contentType,
      headers['accept-encoding'],
    );
    const body = compress ? await gzipOnce(hit.body) : hit.body;
    state.headers['Content-Length'] = String(body.length);
    response.writeHead(200, state.headers).end(body);
  }
  finishRequest(state, response.statusCode, services);
  return true;
}
