import { readFile } from 'node:fs/promises';
import { createLocalJWKSet } from 'jose/jwks/local';
import { GatewayError } from '../../base/error.js';
import { Reloader } from '../../base/reloader.js';

export type PublicKeys = ReturnType<typeof createLocalJWKSet>;

const POLL_MILLISECONDS = 60_000;
const TRUSTED_MILLISECONDS = 15 * 60_000;
const COOLDOWN_MILLISECONDS = 5000;
const FETCH_MILLISECONDS = 5000;

/** An identity provider's JWKS, from a URL or from the path of a file. */
export class KeySet {
  private readonly reloader = new Reloader(() => this.load());
  private loaded: { readonly text: string; readonly keys: PublicKeys } | undefined;
  private attempt: { readonly began: number; readonly outcome: Promise<void> } | undefined;

  constructor(
    private readonly source: URL | string,
    private readonly warn: (message: string, fields: object) => void,
  ) {
    this.reloader.poll(POLL_MILLISECONDS, (error) => this.report(error));
  }

  /** The same object for as long as the set is unchanged. Undefined when there is none recent enough to trust. */
  get current(): PublicKeys | undefined {
    return this.reloader.age < TRUSTED_MILLISECONDS ? this.loaded?.keys : undefined;
  }

  /** Any caller can name an unknown key, so the result of one attempt is reused for several seconds. */
  async reload(): Promise<PublicKeys> {
    if (!this.attempt || performance.now() - this.attempt.began > COOLDOWN_MILLISECONDS)
      this.attempt = { began: performance.now(), outcome: this.reloader.reload() };
    try {
      await this.attempt.outcome;
      if (this.current) return this.current;
    } catch (error) {
      this.report(error);
    }
    throw new GatewayError('auth_unavailable', "The identity provider's keys cannot be read", {
      headers: { 'Retry-After': String(COOLDOWN_MILLISECONDS / 1000) },
    });
  }

  close(): void {
    this.reloader.stop();
  }

  private async load(): Promise<void> {
    const text =
      this.source instanceof URL ? await download(this.source) : await readFile(this.source, 'utf8');
    if (text === this.loaded?.text) return;
    try {
      this.loaded = { text, keys: createLocalJWKSet(JSON.parse(text)) };
    } catch {
      // The parser's message quotes the text, which may be a private key named by mistake.
      throw new Error('It is not a JSON object with a list of "keys"');
    }
  }

  private report(error: unknown): void {
    const cause = error instanceof Error ? (error.cause ?? error) : error;
    this.warn('The JWKS cannot be read', { error: cause });
  }
}

async function download(url: URL): Promise<string> {
  const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(FETCH_MILLISECONDS) });
  const text = await response.text();
  if (response.status !== 200) throw new Error(`Its URL answered ${response.status}`);
  return text;
}
