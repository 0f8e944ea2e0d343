import type { Answer } from '../query/answer.js';
import type { Plan } from '../query/plan.js';
import { planRead, type Read } from '../query/plan-read.js';
import type { Caller } from '../query/runner.js';
import type { RequestContext, Services } from './context.js';
import type { Exchange, ReadRecord } from './exchange.js';
import { reply } from './reply.js';

export function callerOf(context: RequestContext): Caller {
  const { id, grant } = context.get('exchange');
  return { requestId: id, tokenName: grant?.name ?? '', signal: context.req.raw.signal };
}

/** Plans a read, and answers it from the cache or from ClickHouse. The plan is left in the exchange. */
export async function answerRead(
  context: RequestContext,
  services: Services,
  read: Omit<Read, 'caller'>,
): Promise<Response> {
  const exchange = context.get('exchange');
  const { parameters } = read;
  exchange.pipe = read.pipe?.name;
  exchange.read = { parameters };
  const caller = callerOf(context);
  const plan = await planRead({ caller, ...read }, services.guard, services.planOptions);
  let answer = services.runner.cached(plan);
  const record: ReadRecord & { plan: Plan } = { parameters, plan, cache: answer ? 'hit' : 'miss' };
  noteRead(exchange, record, services);
  if (!answer) {
    answer = await services.runner.run(plan, caller);
    const { rowsRead, bytesRead, elapsedSeconds } = answer;
    record.summary = { rowsRead, bytesRead, elapsedSeconds };
  }
  const held = context.req.method === 'POST' ? undefined : context.req.header('if-none-match');
  if (holdsAnswer(exchange, answer, held))
    return new Response(null, { status: 304, headers: exchange.headers });
  return reply(context, answer.body, plan.output.contentType);
}

export function noteRead(exchange: Exchange, record: ReadRecord & { plan: Plan }, services: Services): void {
  exchange.pipe = record.plan.pipe?.name;
  exchange.read = record;
  exchange.headers['X-Cache'] = record.cache === 'hit' ? 'HIT' : 'MISS';
  for (const warning of record.plan.warnings) {
    services.warnRarely(warning, { request_id: exchange.id, token_name: exchange.grant?.name });
  }
}

/** Notes the answer in the exchange, and says whether the caller's If-None-Match shows that it has it already. */
export function holdsAnswer(
  { headers, read }: Exchange,
  { etag, resultRows }: Answer,
  held: string | undefined,
): boolean {
  if (read) read.resultRows = resultRows;
  if (etag === undefined) return false;
  headers.ETag = etag;
  return held !== undefined && (held === '*' || held.includes(etag.slice('W/'.length)));
}
