import type { Logger } from 'pino';
import { EngineError, unavailable } from '../engine-error.js';
import { bodyBytes } from '../result-body.js';
import { Profile, profileQuery } from './profile.js';
import { headOf, readResponse } from './response.js';
import type { Transport } from './transport.js';

const PROBE_TIMEOUT_MS = 5000;
/** An upgrade or a changed profile is noticed within this time, or at the first lost connection. */
const MAX_AGE_MS = 60_000;

/** Asks the server for its profile when first needed, and again when it may have changed. */
export class ProfileCache {
  private profile: Promise<Profile> | undefined;
  private askedAt = 0;
  private reported = '';

  constructor(
    private readonly transport: Transport,
    private readonly database: string,
    private readonly log: Logger | undefined,
  ) {}

  get(): Promise<Profile> {
    if (!this.profile || performance.now() - this.askedAt > MAX_AGE_MS) {
      this.askedAt = performance.now();
      this.profile = this.probe();
      this.profile.catch(() => this.invalidate());
    }
    return this.profile;
  }

  invalidate(): void {
    this.profile = undefined;
  }

  private async probe(): Promise<Profile> {
    const query = { sql: profileQuery(this.database), format: 'JSONCompact' };
    const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
    try {
      const parameters = { default_format: query.format, wait_end_of_query: 1 };
      const response = await this.transport.send({ sql: query.sql, parameters, signal });
      const { body } = await readResponse(response, query);
      const { data } = JSON.parse((await bodyBytes(body)).toString());
      const profile = new Profile(data, headOf(response).exceptionTag !== undefined);
      this.report(profile.unpinned.join(', '));
      return profile;
    } catch (error) {
      // Whatever went wrong, the caller's own statement has not been sent.
      if (signal.aborted) throw unavailable(`no answer within ${PROBE_TIMEOUT_MS / 1000} s`);
      if (!(error instanceof EngineError))
        throw unavailable("the answer is not ClickHouse's. Check CLICKHOUSE_URL.");
      const { exception, options } = error;
      throw new EngineError('unavailable', 'ClickHouse is not available', exception, options.adminMessage);
    }
  }

  private report(unpinned: string): void {
    if (unpinned !== '' && unpinned !== this.reported) {
      this.log?.warn(
        `The ClickHouse user may not change these settings, so some pipes may fail or answer differently: ${unpinned}. Give it readonly=2, or see docs/engines.md.`,
      );
    }
    this.reported = unpinned;
  }
}
