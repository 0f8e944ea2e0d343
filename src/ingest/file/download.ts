import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { get as getHttp, type IncomingMessage } from 'node:http';
import { get as getHttps } from 'node:https';
import type { LookupFunction } from 'node:net';
import { GatewayError, systemCode } from '../../base/error.js';
import { type Chunks, withStallTimeout } from './chunks.js';

const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const RESPONSE_TIMEOUT_MS = 60_000;

export interface DownloadOptions {
  readonly allowedNetworks: readonly string[];
  readonly signal: AbortSignal;
  readonly onProgress: (bytes: number, total: number | undefined) => void;
}

/** No message quotes the text, which may hold a secret. */
export function readUrl(text: string, base?: URL): URL {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw new GatewayError(
    'download_failed',
    `${base ? 'A redirect' : 'The url'} must be an http or https URL`,
  );
}

/** Without the user, password and query, where secrets travel. */
export function redactedUrl(url: URL): string {
  return url.origin + url.pathname;
}

/** The addresses of the URL's host, or an error if any of them is not allowed. */
export async function permittedAddresses(
  url: URL,
  allowedNetworks: readonly string[],
): Promise<LookupAddress[]> {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const addresses = await lookup(host, { all: true }).catch((error) => throwUnreachable(url, error));
  const { isAllowedAddress } = await import('./address-guard.js');
  if (addresses.every(({ address }) => isAllowedAddress(address, allowedNetworks))) return addresses;
  throw new GatewayError(
    'download_failed',
    `${url.hostname} is not a public address, so nothing is imported from it. The operator can allow it with PIPEGATE_IMPORT_NETWORKS`,
  );
}

/** The bytes at a URL. Aborting the signal frees the connection, however much was read. */
export async function* download(url: URL, options: DownloadOptions): Chunks {
  const response = await follow(url, options);
  const total = Number(response.headers['content-length']) || undefined;
  let bytes = 0;
  for await (const chunk of withStallTimeout(response, 'The download')) {
    bytes += chunk.length;
    options.onProgress(bytes, total);
    yield chunk;
  }
}

async function follow(first: URL, options: DownloadOptions): Promise<IncomingMessage> {
  for (let url = first, redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await request(url, options);
    const { statusCode = 0, headers } = response;
    if (statusCode === 200) return response;
    response.destroy();
    if (!REDIRECTS.includes(statusCode) || !headers.location)
      throw new GatewayError('download_failed', `${url.host} answered ${statusCode}`);
    url = readUrl(headers.location, url);
  }
  throw new GatewayError('download_failed', `The url redirects more than ${MAX_REDIRECTS} times`);
}

async function request(url: URL, { allowedNetworks, signal }: DownloadOptions): Promise<IncomingMessage> {
  const addresses = await permittedAddresses(url, allowedNetworks);
  // The name is not looked up again, so the connection goes to an address that was checked.
  const checked: LookupFunction = (_, { all }, done) => {
    process.nextTick(() =>
      all ? done(null, addresses) : done(null, addresses[0]?.address ?? '', addresses[0]?.family),
    );
  };
  return new Promise<IncomingMessage>((resolve, reject) => {
    const get = url.protocol === 'https:' ? getHttps : getHttp;
    const headers = { 'User-Agent': 'pipegate' };
    const sent = get(url, { agent: false, lookup: checked, signal, headers }, resolve);
    const timer = setTimeout(() => sent.destroy(new Error('timed out')), RESPONSE_TIMEOUT_MS);
    sent.on('error', reject);
    for (const event of ['response', 'close']) sent.once(event, () => clearTimeout(timer));
  }).catch((error) => throwUnreachable(url, error));
}

function throwUnreachable(url: URL, error: unknown): never {
  const reason = systemCode(error) ?? 'no answer';
  throw new GatewayError('download_failed', `Cannot reach ${url.host} (${reason})`);
}
