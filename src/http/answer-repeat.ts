import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { holdsAnswer, noteRead } from './answer-read.js';
import { admit } from './authenticate.js';
import type { Services } from './context.js';
import { Exchange } from './exchange.js';
import { finishExchange } from './finish-exchange.js';
import type { Repeat } from './repeats.js';
import { describeBody, gzipOnce } from './reply.js';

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
  const exchange = new Exchange(services.nextRequestId(), {
    method: 'GET',
    url,
    path,
    userAgent: headers['user-agent'],
  });
  const grant = await services.authenticator.authenticate(repeat.token);
  const hit =
    grant === repeat.grant && services.deployer.current === repeat.project && services.runner.cached(plan);
  if (!hit || !Buffer.isBuffer(hit.body)) return false;
  exchange.grant = grant;
  if (grant.requestsPerSecond !== undefined) await admit(exchange, grant, services);
  noteRead(exchange, { parameters, plan, cache: 'hit' }, services);
  if (holdsAnswer(exchange, hit, headers['if-none-match'])) response.writeHead(304, exchange.headers).end();
  else {
    const compress = describeBody(
      exchange.headers,
      hit.body,
      plan.output.contentType,
      headers['accept-encoding'],
    );
    const body = compress ? await gzipOnce(hit.body) : hit.body;
    exchange.headers['Content-Length'] = String(body.length);
    response.writeHead(200, exchange.headers).end(body);
  }
  finishExchange(exchange, response.statusCode, services);
  return true;
}
