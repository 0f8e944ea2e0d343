import type { Answer } from '../query/answer.js';
import type { Plan } from '../query/plan.js';
import type { Planned } from '../query/plan-memo.js';
import { planRead, type Read } from '../query/plan-read.js';
import type { Caller } from '../query/runner.js';
import type { ReadRecord, RequestContext, Services } from './context.js';
import { reply } from './reply.js';

export function callerOf(context: RequestContext): Caller {
  const { id, grant } = context.get('exchange');
  return { requestId: id, tokenName: grant?.name ?? '', signal: context.req.raw.signal };
}

export async function answerRead(
  context: RequestContext,
  services: Services,
  read: Omit<Read, 'caller'>,
): Promise<Response> {
  return answerPlan(context, services, await planFor(context, services, read));
}

export async function planFor(
  context: RequestContext,
  services: Services,
  read: Omit<Read, 'caller'>,
): Promise<Planned> {
  const exchange = context.get('exchange');
  const { parameters } = read;
  exchange.pipe = read.pipe?.name;
  exchange.read = { parameters };
  return {
    parameters,
    plan: await planRead({ ...read, caller: callerOf(context) }, services.guard, services.planOptions),
  };
}

/** A cache hit is answered at once, with no promise to wait on. */
export function answerPlan(
  context: RequestContext,
  services: Services,
  { plan, parameters }: Planned,
): Response | Promise<Response> {
  const exchange = context.get('exchange');
  const hit = services.runner.cached(plan);
  const record: ReadRecord = { parameters, plan, cache: hit ? 'hit' : 'miss' };
  exchange.pipe = plan.pipe?.name;
  exchange.read = record;
  exchange.headers['X-Cache'] = hit ? 'HIT' : 'MISS';
  for (const warning of plan.warnings)
    services.warnRarely(warning, { request_id: exchange.id, token_name: exchange.grant?.name });
  if (hit) return send(context, plan, hit);
  return services.runner.run(plan, callerOf(context)).then((answer) => {
    const { rowsRead, bytesRead, elapsedSeconds } = answer;
    record.summary = { rowsRead, bytesRead, elapsedSeconds };
    return send(context, plan, answer);
  });
}

function send(
  context: RequestContext,
  plan: Plan,
  { body, etag, resultRows }: Answer,
): Response | Promise<Response> {
  const { headers, read } = context.get('exchange');
  if (read) read.resultRows = resultRows;
  if (etag !== undefined) {
    headers.ETag = etag;
    const held = context.req.method === 'POST' ? undefined : context.req.header('if-none-match');
    if (held === '*' || held?.includes(etag.slice('W/'.length)))
      return new Response(null, { status: 304, headers });
  }
  return reply(context, body, plan.output.contentType);
}
