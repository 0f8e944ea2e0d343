import { isIPv6 } from 'node:net';
import { Agent } from 'undici';
import { z } from 'zod';
import type { Settings } from '../app/settings.js';
import { describeError, GatewayError, systemCode } from '../base/error.js';
import { tryParseJson } from '../base/json.js';
import { adminTokenFor } from './admin-token.js';
import { printable } from './printable.js';
import { settingsFor } from './setting-flags.js';

export interface GatewayFlags {
  readonly url?: string;
  readonly token?: string;
  readonly dir: string;
  readonly dataDir?: string;
}

export interface GatewayRequest extends Omit<RequestInit, 'headers' | 'redirect'> {
  readonly headers?: Readonly<Record<string, string>>;
}

const ERROR_BODY = z.object({ error: z.string() });
const LOOPBACK_FOR_ANY: Readonly<Record<string, string>> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** A running gateway, as the commands call it. Every failure is a `GatewayError` that is fit to print. */
export class GatewayClient {
  static async open(flags: GatewayFlags): Promise<GatewayClient> {
    const settings = await settingsFor(flags.dir, { dataDir: flags.dataDir });
    const base = readBase(flags.url ?? settings.PIPEGATE_URL ?? listeningUrl(settings));
    const token = (flags.token ?? (await adminTokenFor(settings))).trim();
    // fetch would refuse it too, but would quote it.
    if (!/^[ -~\xa0-\xff]+$/.test(token))
      throw new GatewayError(
        'invalid_setting',
        'The token is empty, or holds a character that HTTP cannot carry',
      );
    return new GatewayClient(base, token);
  }

  private constructor(
    private readonly base: string,
    private readonly token: string,
  ) {}

  /** The whole body of a 2xx reply. `path` starts with a slash, and the request's body may be a stream. */
  async call(path: string, request: GatewayRequest = {}): Promise<Buffer> {
    return this.readWhole(await this.send(path, request));
  }

  /** As `call`, for a JSON reply that must fit `schema`. */
  async json<Reply>(schema: z.ZodType<Reply>, path: string, request?: GatewayRequest): Promise<Reply> {
    return schema.parse(JSON.parse((await this.call(path, request)).toString()));
  }

  /** As `call`, for a body that may be slow to start and too large for memory. */
  async *download(path: string, request: GatewayRequest): AsyncIterable<Uint8Array> {
    const dispatcher = new Agent({ headersTimeout: 0 });
    // Node's fetch takes the package's Agent, though each declares its own copy of the type.
    const response = await this.send(path, { ...request, dispatcher } as unknown as GatewayRequest);
    if (!response.ok) await this.readWhole(response);
    try {
      yield* response.body ?? [];
    } catch (error) {
      throw this.truncatedReply(error);
    } finally {
      await dispatcher.destroy();
    }
  }

  private send(path: string, request: GatewayRequest): Promise<Response> {
    const headers = { ...request.headers, Authorization: `Bearer ${this.token}` };
    // Unless redirects are errors and there is no window, fetch keeps a copy of a streamed body in memory.
    const isStreamed =
      typeof request.body === 'object' && request.body !== null && Symbol.asyncIterator in request.body;
    return fetch(this.base + path, {
      ...request,
      headers,
      redirect: isStreamed ? 'error' : 'manual',
      window: null,
      duplex: 'half',
    }).catch((error: unknown) => {
      const hint =
        'Start one with "pipegate dev" or "pipegate serve", or name it with --url or PIPEGATE_URL.';
      throw new GatewayError(
        'gateway_unreachable',
        `No gateway answers at ${this.base} (${reasonOf(error)}). ${hint}`,
      );
    });
  }

  private async readWhole(response: Response): Promise<Buffer> {
    const bytes = await response.arrayBuffer().catch((error: unknown) => {
      throw this.truncatedReply(error);
    });
    const body = Buffer.from(bytes);
    if (!response.ok) throw this.remoteError(response.status, body.toString());
    return body;
  }

  private truncatedReply(error: unknown): GatewayError {
    return new GatewayError(
      'gateway_unreachable',
      `The reply from ${this.base} was cut short (${reasonOf(error)})`,
    );
  }

  /** `options.body` keeps the reply, for a command that reads more of it than `error`. */
  private remoteError(status: number, body: string): GatewayError {
    const lines = ERROR_BODY.safeParse(tryParseJson(body)).data?.error.split('\n');
    if (lines) return new GatewayError('remote_error', lines.map(printable).join('\n'), { status, body });
    const message = `${this.base} answered ${status}: ${printable(body.slice(0, 300))}`;
    return new GatewayError('remote_error', message, { status });
  }
}

function listeningUrl({ PIPEGATE_HOST, PIPEGATE_PORT }: Settings): string {
  const host = LOOPBACK_FOR_ANY[PIPEGATE_HOST] ?? PIPEGATE_HOST;
  return `http://${isIPv6(host) ? `[${host}]` : host}:${PIPEGATE_PORT}`;
}

/** It keeps a path, for a gateway behind a proxy. */
function readBase(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search) {
    throw new GatewayError(
      'invalid_setting',
      "The gateway's URL must look like http://127.0.0.1:7181, with no user, password or query",
    );
  }
  return url.origin + url.pathname.replace(/\/+$/, '');
}

function reasonOf(error: unknown): string {
  const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  return systemCode(cause) ?? describeError(cause);
}
