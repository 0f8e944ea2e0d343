import type { Logger } from 'pino';
import { describeError } from '../base/error.js';
import { createRedactor } from '../observe/redact.js';
import { SettingsError } from './settings.js';

/** `retrying` recovers once the other side is back. `failed` waits for a change of settings, or a sink's next run. */
export type ConnectorState = 'starting' | 'running' | 'idle' | 'retrying' | 'failed';

export interface ConnectorIdentity {
  /** Of the datasource or the sink pipe. */
  readonly name: string;
  readonly role: 'source' | 'sink';
  readonly service: string;
  readonly connection?: string;
}

export interface ConnectorReport extends ConnectorIdentity {
  readonly state: ConnectorState;
  /** Messages or objects that wait, where that is known. */
  readonly lag?: number;
  readonly errors: number;
  /** It stays after the connector has recovered. */
  readonly lastError?: { readonly message: string; readonly at: Date };
  readonly lastSuccessAt?: Date;
}

/** How one connector is doing on this gateway. */
export class ConnectorStatus {
  lag: number | undefined;
  /** Since the last success. */
  failures = 0;
  private state: ConnectorState;
  private errors = 0;
  private lastError: ConnectorReport['lastError'];
  private lastSuccessAt: Date | undefined;

  constructor(
    private readonly identity: ConnectorIdentity,
    private readonly log: Logger,
    private readonly secrets: readonly string[],
  ) {
    this.state = identity.role === 'sink' ? 'idle' : 'starting';
  }

  get report(): ConnectorReport {
    const { identity, state, lag, errors, lastError, lastSuccessAt } = this;
    return { ...identity, state, lag, errors, lastError, lastSuccessAt };
  }

  /** An error's message, with secrets redacted. */
  describe(error: unknown): string {
    return createRedactor(this.secrets)(describeError(error));
  }

  /** The other side answered, and what it gave is stored. It also resets the back-off. */
  succeeded(): void {
    const { name, role } = this.identity;
    if (this.failures > 0) this.log.info({ connector: name }, 'A connector has recovered');
    this.state = role === 'sink' ? 'idle' : 'running';
    this.failures = 0;
    this.lastSuccessAt = new Date();
  }

  failed(error: unknown): void {
    const { name, role } = this.identity;
    const message = this.describe(error);
    if (this.failures === 0 || message !== this.lastError?.message)
      this.log.warn({ connector: name, error: message }, 'A connector failed');
    this.state = role === 'sink' || error instanceof SettingsError ? 'failed' : 'retrying';
    this.failures++;
    this.errors++;
    this.lastError = { message, at: new Date() };
  }
}
