import { Readable } from 'node:stream';
import { type ClickHouseClient, ClickHouseLogLevel, createClient } from '@clickhouse/client';
import { describeError, systemCode } from '../../base/error.js';
import type { Query, QuerySettings } from '../engine.js';
import { EngineError } from '../engine-error.js';
import { interrupted, unavailable } from '../failures.js';
import type { Address } from './address.js';
import type { HttpResponse } from './response.js';

export interface HttpRequest extends Pick<Query, 'sql' | 'id' | 'secrets' | 'signal'> {
  /** Settings, and the other URL parameters of ClickHouse's HTTP interface. */
  readonly parameters: QuerySettings;
  readonly rows?: Buffer;
}

const NEVER_CONNECTED =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|UND_ERR_DESTROYED)$|CERT|^ERR_(TLS|SSL)/;
const STALE_SOCKET = /^(ECONNRESET|EPIPE|UND_ERR_SOCKET)$/;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Sends requests, and resolves when the response begins. Aborting a request also ends its response. */
export class Transport {
  private readonly pooled: ClickHouseClient;
  private readonly unpooled: ClickHouseClient;
  private closed = false;

  constructor(private readonly address: Address) {
    this.pooled = connect(address, true);
    this.unpooled = connect(address, false);
  }

  /** A keep-alive connection may have been closed by the other side, so a read is tried again on a new one. */
  async read(request: HttpRequest): Promise<HttpResponse> {
    try {
      return await this.send(this.pooled, request);
    } catch (error) {
      if (!isStaleSocket(error)) throw connectionFailure(error, this.address);
      return this.write(request);
    }
  }

  /** A write cannot be repeated safely, so it gets a new connection, which cannot be stale. */
  async write(request: HttpRequest): Promise<HttpResponse> {
    try {
      return await this.send(this.unpooled, request);
    } catch (error) {
      throw connectionFailure(error, this.address);
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([this.pooled.close(), this.unpooled.close()]);
  }

  private async send(
    client: ClickHouseClient,
    { sql, id, secrets, signal, parameters, rows }: HttpRequest,
  ): Promise<HttpResponse> {
    if (this.closed) throw unavailable('the engine is closed');
    signal?.throwIfAborted();
    const response = await client.exec({
      query: sql,
      query_id: id,
      query_params: secrets,
      clickhouse_settings: parameters,
      abort_signal: signal,
      ignore_error_response: true,
      ...(rows && { values: Readable.from([rows], { objectMode: false }) }),
    });
    // The client stops listening to the signal once the headers are in.
    const abort = (): unknown => response.stream.destroy();
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    response.stream.once('close', () => signal?.removeEventListener('abort', abort));
    return response;
  }
}

export function isStaleSocket(error: unknown): boolean {
  return STALE_SOCKET.test(systemCode(error) ?? '');
}

/** The error for a request with no response: `unavailable` if it cannot have been sent, else `interrupted`. */
export function connectionFailure(error: unknown, address: Address): Error {
  if (error instanceof EngineError) return error;
  const code = systemCode(error) ?? '';
  const reason = `${address.origin}: ${code || describeError(error)}`;
  const whileConnecting = error instanceof Error && 'syscall' in error && error.syscall === 'connect';
  return whileConnecting || NEVER_CONNECTED.test(code) ? unavailable(reason) : interrupted(reason);
}

function connect({ origin, user, password }: Address, keepAlive: boolean): ClickHouseClient {
  return createClient({
    url: origin,
    username: user,
    password,
    application: 'pipegate',
    keep_alive: { enabled: keepAlive },
    // Callers limit their own concurrency and time. A limit here would queue KILL behind its target.
    max_open_connections: Number.POSITIVE_INFINITY,
    request_timeout: MAX_TIMER_MS,
    log: { level: ClickHouseLogLevel.OFF },
  });
}
