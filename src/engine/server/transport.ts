import { Readable } from 'node:stream';
import { type ClickHouseClient, ClickHouseLogLevel, createClient } from '@clickhouse/client';
import { describeError, systemCode } from '../../base/error.js';
import type { Query, QuerySettings } from '../engine.js';
import { EngineError, interrupted, unavailable } from '../engine-error.js';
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

/** Sends writes, and resolves when the response begins. Aborting a request also ends its response. */
export class Transport {
  private readonly client: ClickHouseClient;
  private closed = false;

  constructor(private readonly address: Address) {
    this.client = createClient({
      url: address.origin,
      username: address.user,
      password: address.password,
      application: 'pipegate',
      // A write cannot be repeated safely, so it gets a new connection, which cannot be stale.
      keep_alive: { enabled: false },
      // Callers limit their own concurrency and time.
      max_open_connections: Number.POSITIVE_INFINITY,
      request_timeout: MAX_TIMER_MS,
      log: { level: ClickHouseLogLevel.OFF },
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.client.close();
  }

  async send({ sql, id, secrets, signal, parameters, rows }: HttpRequest): Promise<HttpResponse> {
    if (this.closed) throw unavailable('the engine is closed');
    const values = rows && { values: Readable.from([rows], { objectMode: false }) };
    const request = {
      query: sql,
      query_id: id,
      query_params: secrets,
      clickhouse_settings: parameters,
      ...values,
    };
    const response = await this.client
      .exec({ ...request, abort_signal: signal, ignore_error_response: true })
      .catch((error: unknown) => Promise.reject(connectionFailure(error, this.address)));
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
