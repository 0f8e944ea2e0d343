import { Pool } from 'undici';
import { tryParseJson } from '../../base/json.js';
import { literal } from '../../sql/quote.js';
import type { Query, QueryResult, QuerySettings } from '../engine.js';
import { cancelled, timedOut, tooLarge } from '../engine-error.js';
import { TIMEOUT_GRACE_MS } from '../pinned-settings.js';
import type { Address } from './address.js';
import { hasErrorStatus, type ResponseHead, resultOrThrow } from './response.js';
import { Spool } from './spool.js';
import { connectionFailure, isStaleSocket } from './transport.js';

/** Less than the 3 s for which older servers keep an idle connection, unless the server announces more. */
const KEEP_ALIVE_MS = 2500;

/**
 * Sends queries, which are the hot path. They go through undici's callbacks rather than
 * @clickhouse/client, whose streams and timers cost about as much as all the rest of a request.
 */
export class QueryPool {
  private readonly pool: Pool;
  private readonly headers: string[];

  constructor(private readonly address: Address) {
    this.pool = new Pool(address.origin, {
      keepAliveTimeout: KEEP_ALIVE_MS,
      headersTimeout: 0,
      bodyTimeout: 0,
    });
    const credentials = Buffer.from(`${address.user}:${address.password}`).toString('base64');
    this.headers = ['authorization', `Basic ${credentials}`, 'user-agent', 'pipegate'];
  }

  /** The limits are enforced here too, because a user with readonly=1 cannot ask the server to. */
  run(query: Query, id: string, parameters: QuerySettings): Promise<QueryResult> {
    const { limits, signal } = query;
    const path = pathOf(query, id, parameters);
    const request = { method: 'POST', path, headers: this.headers, body: query.sql } as const;
    return new Promise((resolve, reject) => {
      const spool = new Spool();
      let head: ResponseHead | undefined;
      let abortRequest: (() => void) | undefined;
      let isSettled = false;
      // Any keep-alive connection may be stale, and each failure takes one out of the pool.
      let retries = this.pool.stats.connected;

      const settle = (outcome: () => QueryResult): void => {
        if (isSettled) return;
        isSettled = true;
        clearTimeout(timer);
        signal?.removeEventListener('abort', cancel);
        try {
          resolve(outcome());
        } catch (error) {
          spool.discard();
          reject(error);
        }
      };
      const fail = (error: unknown): void => {
        settle(() => {
          throw error;
        });
        abortRequest?.();
      };
      const cancel = (): void => fail(cancelled());
      const timer =
        limits && setTimeout(() => fail(timedOut(limits)), limits.timeoutSeconds * 1000 + TIMEOUT_GRACE_MS);
      signal?.addEventListener('abort', cancel);

      const finish = (streamError?: Error): void => {
        const received = head;
        if (received) settle(() => resultOrThrow(received, spool, streamError, query));
        else if (!isSettled && isStaleSocket(streamError) && retries-- > 0) send();
        else fail(connectionFailure(streamError, this.address));
      };
      const send = (): unknown =>
        this.pool.dispatch(request, {
          onConnect(abort) {
            abortRequest = abort;
            if (isSettled) abort();
          },
          onHeaders(status, rawHeaders) {
            if (status >= 200) head = readHead(status, rawHeaders);
            return true;
          },
          onData(chunk) {
            try {
              if (!isSettled) spool.add(chunk);
              if (limits && spool.length > limits.resultBytes && head && !hasErrorStatus(head))
                fail(tooLarge(limits));
            } catch (error) {
              finish(error instanceof Error ? error : new Error(String(error)));
              abortRequest?.();
            }
            return true;
          },
          onComplete: () => finish(),
          onError: finish,
        });
      send();
    });
  }

  close(): Promise<void> {
    return this.pool.destroy();
  }
}

function pathOf({ secrets }: Query, id: string, parameters: QuerySettings): string {
  let path = `/?query_id=${encodeURIComponent(id)}`;
  for (const name in parameters) path += `&${name}=${encodeURIComponent(parameters[name] ?? '')}`;
  // A parameter's value is unescaped as the inside of a literal is.
  for (const name in secrets)
    path += `&param_${name}=${encodeURIComponent(literal(secrets[name] ?? '').slice(1, -1))}`;
  return path;
}

function readHead(status: number, raw: Buffer[]): ResponseHead {
  const head: { -readonly [Key in keyof ResponseHead]: ResponseHead[Key] } = { status };
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at]?.toString('latin1').toLowerCase();
    if (name === 'x-clickhouse-exception-tag') head.exceptionTag = raw[at + 1]?.toString();
    else if (name === 'x-clickhouse-exception-code') head.exceptionCode = raw[at + 1]?.toString();
    else if (name === 'x-clickhouse-summary') head.summary = tryParseJson(String(raw[at + 1]));
  }
  return head;
}
