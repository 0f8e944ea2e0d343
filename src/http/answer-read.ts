import { hasFailure } from '../engine/engine-error.js';
import type { WarnRarely } from '../observe/warn-rarely.js';
import type { Planner, Read } from '../query/plan/planner.js';
import type { Plan } from '../query/plan/query-plan.js';
import type { Answer } from '../query/run/answer.js';
import type { QueryRunner } from '../query/run/runner.js';
import type { RequestContext } from './context.js';
import { reply, replyEmpty } from './reply.js';
import { callerOf } from './request/authenticate.js';
import type { ReadRecord, RequestState } from './request/state.js';

export interface ReadParts {
  readonly planner: Planner;
  readonly runner: QueryRunner;
  readonly warnRarely: WarnRarely;
}

/** Plans a read, and answers it from the cache or from ClickHouse. The plan is left in the request state. */
export async function answerRead(
  context: RequestContext,
  parts: ReadParts,
  read: Omit<Read, 'caller'>,
): Promise<Response> {
  const state = context.get('state');
  const { parameters } = read;
  state.pipe = read.pipe?.name;
  state.read = { parameters };
  const caller = callerOf(context);
  const plan = await parts.planner.read({ caller, ...read });
  let answer = parts.runner.cached(plan);
  const record: ReadRecord & { plan: Plan } = { parameters, plan, cache: answer ? 'hit' : 'miss' };
  noteRead(state, record, parts);
  if (!answer) {
    answer = await parts.runner.run(plan, caller).catch(async (error: unknown) => {
      // The fault may lie in a row that the token cannot see, which must neither show nor stand in its way.
      const again =
        hasFailure(error, 'failed') && (await parts.planner.readBehindBarriers({ caller, ...read }, plan));
      if (!again) throw error;
      return parts.runner.run(again, caller);
    });
    const { rowsRead, bytesRead, elapsedSeconds } = answer;
    record.summary = { rowsRead, bytesRead, elapsedSeconds };
  }
  const held = context.req.method === 'POST' ? undefined : context.req.header('if-none-match');
  if (holdsAnswer(state, answer, held)) return replyEmpty(context, 304);
  return reply(context, answer.body, plan.output.contentType);
}

export function noteRead(state: RequestState, record: ReadRecord & { plan: Plan }, parts: ReadParts): void {
  state.pipe = record.plan.pipe?.name;
  state.read = record;
  state.headers['X-Cache'] = record.cache === 'hit' ? 'HIT' : 'MISS';
  for (const warning of record.plan.warnings) {
    parts.warnRarely(warning, { request_id: state.id, token_name: state.grant?.name });
  }
}

/** Notes the answer in the request state, and says whether the caller's If-None-Match shows that it has it already. */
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
