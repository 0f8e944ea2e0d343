import { LRUCache } from 'lru-cache';
import { forbidden, GatewayError, invalidToken } from '../../base/error.js';
import { Reloader } from '../../base/reloader.js';
import type { Engine } from '../../engine/engine.js';
import { stateDatabase } from '../../engine/state.js';
import type { Project } from '../../project/project.js';
import type { Peers } from '../../state/peers.js';
import type { Grant } from '../grant.js';
import { Keyring, type KeyringSecrets } from './keyring.js';
import { type TokenDefaults, TokenIndex } from './token-index.js';
import { declaredTokens } from './token-lines.js';
import { TokenLog, type TokenLogEntry } from './token-log.js';

export interface StaticTokensOptions extends KeyringSecrets, TokenDefaults {
  readonly engine: Engine;
  readonly peers: Peers;
  readonly warn: (message: string, fields: object) => void;
}

const POLL_MILLISECONDS = 2000;
const TRUSTED_MILLISECONDS = 30_000;

/** The static tokens, held in memory and kept in step with the state and with the served project. */
export class StaticTokens {
  private readonly log: TokenLog;
  private readonly reloader = new Reloader(() => this.load());
  /** Digests of values that we once issued, and that a fresh read of the state did not find. */
  private readonly revoked = new LRUCache<string, true>({ max: 10_000 });

  private readonly hasPeers: boolean;
  private writing: Promise<unknown> = Promise.resolve();
  private isServing = false;

  static async open(options: StaticTokensOptions): Promise<StaticTokens> {
    const stored = { definitions: new Map(), seals: [], length: 0 };
    return new StaticTokens(
      options,
      new TokenIndex(stored, await Keyring.open(options, []), new Map(), options),
    );
  }

  private constructor(
    private readonly options: StaticTokensOptions,
    private index: TokenIndex,
  ) {
    this.log = new TokenLog(options.engine);
    this.hasPeers = options.peers !== 'none';
  }

  get workspaceId(): string {
    return this.index.workspaceId;
  }

  /** Takes on the project's TOKEN lines. No static token works until this has succeeded once. */
  async follow(project: Project): Promise<void> {
    const declared = declaredTokens(project);
    const withLines = ({ stored, keyring }: TokenIndex): TokenIndex =>
      new TokenIndex(stored, keyring, declared, this.options);
    const isRecorded = await this.append((index) => withLines(index).unrecorded());
    this.index = withLines(this.index);
    this.isServing = true;
    this.warnOfChangingValues(isRecorded);
    if (this.hasPeers) this.reloader.poll(POLL_MILLISECONDS, (error) => this.warnOfState(error));
  }

  /** With `acceptsStale`, a token that was last known to be good still counts while the state cannot be read. */
  async authenticate(value: string, digest: string, acceptsStale = false): Promise<Grant> {
    const token = this.index.byDigest.get(digest);
    const isStale = this.hasPeers && this.reloader.age > TRUSTED_MILLISECONDS;
    if (!this.isServing || (isStale && !(token && acceptsStale))) throw unavailable();
    if (token) return token.grant;
    if (this.hasPeers && !this.revoked.has(digest) && this.index.keyring.recognises(value)) {
      const recent = (await this.read()).byDigest.get(digest);
      if (recent) return recent.grant;
      this.revoked.set(digest, true);
    }
    throw invalidToken('it is unknown, or was refreshed or deleted');
  }

  /** The tokens as the state has them now. */
  async read(): Promise<TokenIndex> {
    await this.reloader.reload().catch((error: unknown) => {
      this.warnOfState(error);
      throw unavailable();
    });
    return this.index;
  }

  /** Stores what `decide` makes of the latest tokens, and gives the tokens that follow from it. */
  async write(decide: (index: TokenIndex) => TokenLogEntry): Promise<TokenIndex> {
    if (await this.append((index) => [decide(index)])) return this.index;
    throw forbidden(
      `Static tokens cannot be changed here: the gateway's ClickHouse user may not write to the database "${stateDatabase(this.options.engine)}"`,
    );
  }

  close(): void {
    this.reloader.stop();
  }

  private append(decide: (index: TokenIndex) => TokenLogEntry[]): Promise<boolean> {
    const outcome = this.writing.then(async () => {
      await this.reloader.reload();
      const entries = decide(this.index);
      if (entries.length === 0) return true;
      // An insert that fails may still have been stored.
      return this.log.append(entries).finally(() => this.reloader.reload());
    });
    this.writing = outcome.catch(() => {});
    return outcome;
  }

  private async load(): Promise<void> {
    const stored = await this.log.readIfChanged(this.index.stored);
    if (!stored) return;
    const keyring = await Keyring.open(this.options, stored.seals);
    this.index = new TokenIndex(stored, keyring, this.index.declared, this.options);
  }

  private warnOfState(error: unknown): void {
    this.options.warn('The static tokens cannot be read from the state', { error });
  }

  private warnOfChangingValues(isRecorded: boolean): void {
    const { warn, previousAdminToken, tokenKey } = this.options;
    const { withLostKey, declared } = this.index;
    if (withLostKey.length > 0) {
      warn(
        'Static tokens have new values, because their key is gone. To get the old ones back, restore PIPEGATE_TOKEN_KEY, or set PIPEGATE_PREVIOUS_ADMIN_TOKEN to the former admin token.',
        { token_names: withLostKey },
      );
    }
    if (!isRecorded && previousAdminToken && !tokenKey && declared.size > 0) {
      warn(
        'The state cannot be written, so static tokens will change when PIPEGATE_PREVIOUS_ADMIN_TOKEN is removed. To keep them, set PIPEGATE_TOKEN_KEY to its value.',
        {},
      );
    }
  }
}

function unavailable(): GatewayError {
  return new GatewayError(
    'auth_unavailable',
    'Static tokens cannot be checked until the gateway has read its state',
  );
}
