import type { Plan } from '../query/plan/plan.js';
import { planRead, type Read } from '../query/plan/plan-read.js';
import type { Answer } from '../query/run/answer.js';
import type { Caller } from '../query/run/runner.js';
import type { RequestContext, Services } from './context.js';
import { reply } from './reply.js';
import type { ReadRecord, RequestState } from './request/state.js';

export function callerOf(context: RequestContext): Caller {
  const { id, grant } = context.get('state');
  return { requestId: id, tokenName: grant?.name ?? '', signal: context.req.raw.signal };
}

/** Plans a read, and answers it from the cache or from ClickHouse. The plan is left in the state. */
export async function answerRead(
  context: RequestContext,
  services: Services,
  read: Omit<Read, 'caller'>,
): Promise<Response> {
  const state = context.get('state');
  const { parameters } = read;
  state.pipe = read.pipe?.name;
  state.read = { parameters };
  const caller = callerOf(context);
  const plan = await planRead({ caller, ...read }, services.guard, services.planOptions);
  let answer = services.runner.cached(plan);
  const record: ReadRecord & { plan: Plan } = { parameters, plan, cache: answer ? 'hit' : 'miss' };
  noteRead(state, record, services);
  if (!answer) {
    answer = await services.runner.run(plan, caller);
    const { rowsRead, bytesRead, elapsedSeconds } = answer;
    record.summary = { rowsRead, bytesRead, elapsedSeconds };
  }
  const held = context.req.method === 'POST' ? undefined : context.req.header('if-none-match');
  if (holdsAnswer(state, answer, held)) return new Response(null, { status: 304, headers: state.headers });
  return reply(context, answer.body, plan.output.contentType);
}

export function noteRead(state: RequestState, record: ReadRecord & { plan: Plan }, services: Services): void {
  state.pipe = record.plan.pipe?.name;
  state.read = record;
  state.headers['X-Cache'] = record.cache === 'hit' ? 'HIT' : 'MISS';
  for (const warning of record.plan.warnings) {
    services.warnRarely(warning, { request_id: state.id, token_name: state.grant?.name });
  }
}

/** Notes the answer in the state, and says whether the caller's If-None-Match shows that it has it already. */
export function holdsAnswer(
  { headers, read }: RequestState,
  { etag, resultRows }: Answer,
  held: string | undefined,
): boolean {
  if (read) read.resultRows = resultRows;
  if (etag === undefined) return false;
  headers.ETag = etag;
  return held !== undefined && (held === '*' || held.includes(etag.slice('W/'.length)));
}
