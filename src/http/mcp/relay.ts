import { GatewayError } from '../../base/error.js';
import { type JsonValue, stringifyJson } from '../../base/json.js';
import type { RequestContext } from '../context.js';
import { readToken } from '../request/authenticate.js';

/**
 * Calls the gateway's own routes, in process, with the caller's token. A tool's query is thus one more
 * request: no grant, limit or log can be forgotten here.
 */
export class Relay {
  constructor(
    private readonly fetch: (request: Request) => Promise<Response>,
    private readonly context: RequestContext,
    private readonly maxBytes: number,
  ) {}

  /** The text of a result. A refusal is thrown with the route's own body. */
  async post(path: string, parameters: Map<string, JsonValue>): Promise<string> {
    const { req } = this.context;
    const url = new URL(path, req.url);
    url.searchParams.set('token', readToken(this.context) ?? '');
    const headers = { 'user-agent': req.header('user-agent') ?? '' };
    const body = stringifyJson(parameters);
    const response = await this.fetch(
      new Request(url, { method: 'POST', headers, body, signal: req.raw.signal }),
    );
    if (!response.ok)
      throw new GatewayError('remote_error', 'The tool call failed', {
        status: response.status,
        body: await response.text(),
      });
    if (response.headers.get('content-type')?.includes('parquet')) {
      await response.body?.cancel();
      throw new GatewayError('not_supported', 'A tool answers in text, which Parquet is not');
    }
    return this.textOf(response);
  }

  private async textOf(response: Response): Promise<string> {
    // A result that waits in a file always declares its length.
    if (Number(response.headers.get('content-length')) > this.maxBytes) await response.body?.cancel();
    else {
      const bytes = Buffer.from(await response.arrayBuffer());
      if (bytes.length <= this.maxBytes) return bytes.toString();
    }
    throw new GatewayError(
      'result_too_large',
      `The result is larger than a tool's limit of ${this.maxBytes} bytes. Ask for fewer rows or columns.`,
    );
  }
}
