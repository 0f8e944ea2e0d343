import { planRead, type Read } from '../query/plan-read.js';
import type { Caller } from '../query/runner.js';
import type { RequestContext, Services } from './context.js';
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
  const exchange = context.get('exchange');
  exchange.pipe = read.pipe?.name;
  const caller = callerOf(context);
  const plan = await planRead({ ...read, caller }, services.guard, services.planOptions);
  for (const warning of plan.warnings)
    services.warnRarely(warning, { request_id: exchange.id, token_name: read.grant.name });
  const result = await services.runner.run(plan, caller);
  exchange.rowsRead = result.rowsRead;
  return reply(context, result.body, plan.output.contentType);
}
