import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { poll } from '../../base/retry.js';
import { literal } from '../../sql/quote.js';
import { SINGLE_SERVER } from '../capabilities.js';
import type { Engine, Insert, Query, QueryResult, Statement, Summary } from '../engine.js';
import { cancelled, EngineError, hasException } from '../engine-error.js';
import { bodyBytes } from '../result-body.js';
import { checkStatement, commandSettings, insertHead, insertSettings } from '../statement-text.js';
import { type Address, parseAddress, type ServerAddress } from './address.js';
import { ProfileCache } from './profile-cache.js';
import { QueryPool } from './query-pool.js';
import { readResponse } from './response.js';
import { Transport } from './transport.js';

export interface ServerOptions extends ServerAddress {
  readonly log?: Logger;
}

const CONTROL_TIMEOUT_MS = 3000;
const KILL_WAIT = { delayMs: 100, isBackground: true };
/** How long a cancelled command is waited for, to learn whether it happened. */
const COMMAND_STOP_MS = 10_000;
const INSERT_TIMEOUT_MS = 300_000;

/** Sends nothing until the first call, so the server may come and go. Throws only on a malformed URL. */
export function connectServerEngine(options: ServerOptions): Engine {
  return new ServerEngine(parseAddress(options), options.log);
}

class ServerEngine implements Engine {
  readonly kind = 'server';
  readonly capabilities = SINGLE_SERVER;
  readonly database: string;
  private readonly transport: Transport;
  private readonly queries: QueryPool;
  private readonly profiles: ProfileCache;
  private reportedKillRefusal = false;

  constructor(
    address: Address,
    private readonly log: Logger | undefined,
  ) {
    this.database = address.database;
    this.transport = new Transport(address);
    this.queries = new QueryPool(address);
    this.profiles = new ProfileCache(this.transport, address.database, log);
  }

  async query(query: Query): Promise<QueryResult> {
    const { sql, signal, id = randomUUID() } = query;
    checkStatement(sql, 'read');
    const parameters = (await this.profiles.get()).forRead(query);
    if (signal?.aborted) throw cancelled();
    try {
      return await this.queries.run(query, id, parameters);
    } catch (error) {
      const mayStillRun = error instanceof EngineError && !error.exception && error.failure !== 'unavailable';
      // Tried twice, because KILL can overtake the query.
      if (mayStillRun) poll(() => this.kill(id), { ...KILL_WAIT, maxAttempts: 2 });
      throw this.invalidateProfileOn(error);
    }
  }

  async command(statement: Statement): Promise<Summary> {
    const { sql, secrets, signal, id = randomUUID() } = statement;
    checkStatement(sql, 'write');
    const query = { ...statement, settings: commandSettings(statement), format: 'Null' };
    const profile = await this.profiles.get();
    if (signal?.aborted) throw cancelled();
    const done = new AbortController();
    const cancel = (): Promise<void> => this.killUntil(done, id);
    signal?.addEventListener('abort', cancel);
    try {
      const request = { sql, id, secrets, parameters: profile.forWrite(query), signal: done.signal };
      const { body, ...summary } = await readResponse(await this.transport.send(request), query);
      if (!Buffer.isBuffer(body)) body.discard();
      if (!profile.hasDatabase || /\bDROP\s+DATABASE\b/i.test(sql)) this.profiles.invalidate();
      return summary;
    } catch (error) {
      throw signal?.aborted ? cancelled() : this.invalidateProfileOn(error);
    } finally {
      signal?.removeEventListener('abort', cancel);
      done.abort();
    }
  }

  async insert(insert: Insert): Promise<void> {
    if (insert.rows.length === 0) return;
    const sql = `${insertHead(insert)} FORMAT JSONCompactEachRow`;
    const query = { sql, settings: insertSettings(insert), format: 'Null' };
    const parameters = (await this.profiles.get()).forWrite(query);
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    const timer = setTimeout(abort, INSERT_TIMEOUT_MS);
    insert.signal?.addEventListener('abort', abort);
    try {
      const request = { sql, parameters, rows: insert.rows, signal: stop.signal };
      await readResponse(await this.transport.send(request), query);
    } catch (error) {
      throw this.invalidateProfileOn(error);
    } finally {
      clearTimeout(timer);
      insert.signal?.removeEventListener('abort', abort);
    }
  }

  /** A query rather than /ping, which also answers a user whose password is wrong. */
  async ping(): Promise<boolean> {
    try {
      return (await this.control('SELECT 1')) === '1\n';
    } catch (error) {
      this.invalidateProfileOn(error);
      return false;
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.transport.close(), this.queries.close()]);
  }

  private async control(sql: string): Promise<string> {
    const query = { sql, format: 'TabSeparated', signal: AbortSignal.timeout(CONTROL_TIMEOUT_MS) };
    const { body } = await this.queries.run(query, randomUUID(), { default_format: query.format });
    return (await bodyBytes(body)).toString();
  }

  /** Resolves with whether the statement was found. */
  private async kill(id: string): Promise<boolean> {
    try {
      return (await this.control(`KILL QUERY WHERE query_id = ${literal(id)} ASYNC`)) !== '';
    } catch (error) {
      if (hasException(error, 'ACCESS_DENIED') && !this.reportedKillRefusal) {
        this.reportedKillRefusal = true;
        this.log?.warn(
          'The ClickHouse user cannot stop its own queries, so abandoned ones may run on. Grant it SELECT ON system.processes.',
        );
      }
      return false;
    }
  }

  private async killUntil(done: AbortController, id: string): Promise<void> {
    const kill = (): Promise<false> => this.kill(id).then(() => false);
    await poll(kill, { ...KILL_WAIT, timeoutMs: COMMAND_STOP_MS, signal: done.signal });
    done.abort();
  }

  /** Returns `error`. After it, the server may be another version, or have lost our database. */
  private invalidateProfileOn(error: unknown): unknown {
    const isAway = error instanceof EngineError && error.status === 503;
    if (isAway || hasException(error, 'UNKNOWN_DATABASE')) this.profiles.invalidate();
    return error;
  }
}
