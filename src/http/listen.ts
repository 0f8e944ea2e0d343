import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type Server,
  type ServerResponse,
  STATUS_CODES,
} from 'node:http';
import { isIPv6 } from 'node:net';
import type { Duplex } from 'node:stream';
import { getRequestListener } from '@hono/node-server';
import { ulid } from 'ulid';
import { errorBody, GatewayError } from '../base/error.js';
import type { CacheHitParts } from './answer-cache-hit.js';
import { answeringCacheHits } from './answer-cache-hit.js';
import type { App } from './app.js';
import { dropStalledPeers } from './stalled-peers.js';

export interface ListenOptions {
  readonly host: string;
  readonly port: number;
  readonly headerBytes: number;
  /** How long a peer may send or read nothing while it is waited for. */
  readonly stallSeconds?: number;
}

export interface Listener {
  readonly url: string;
  /** Takes no more requests, and waits that long at most for those under way. */
  drain(seconds: number): Promise<void>;
}

/** Longer than the idle time of common proxies, so that they close a kept connection before we do. */
const KEEP_ALIVE_MILLISECONDS = 75_000;
const HEADERS_MILLISECONDS = 60_000;
const BODY_MILLISECONDS = 300_000;
const UPLOAD = /^\/v0\/datasources\/?(?:\?|$)/;

export async function listen(
  { app, services }: { readonly app: App; readonly services: CacheHitParts },
  { host, port, headerBytes, stallSeconds }: ListenOptions,
): Promise<Listener> {
  const server = createServer(
    {
      maxHeaderSize: headerBytes,
      keepAliveTimeout: KEEP_ALIVE_MILLISECONDS,
      headersTimeout: HEADERS_MILLISECONDS,
      requestTimeout: 0,
    },
    answeringCacheHits(services, getRequestListener(app.fetch)),
  );
  server.on('request', limitBodyTime);
  if (stallSeconds) dropStalledPeers(server, stallSeconds * 1000, isUpload);
  server.on('clientError', (error, socket) => refuseMalformed(error, socket, headerBytes));
  await once(server.listen(port, host), 'listening').catch((error: NodeJS.ErrnoException) => {
    const reason =
      error.code === 'EADDRINUSE' ? 'the port is in use. Choose another with --port.' : error.message;
    throw new GatewayError('misconfigured', `Cannot listen on ${host}:${port}: ${reason}`);
  });
  const address = server.address();
  const boundPort = typeof address === 'object' && address ? address.port : port;
  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${boundPort}`,
    drain: (seconds) => drain(server, seconds),
  };
}

/** Node's own limit would cut a long upload too. That one has no limit until it is answered, unless it stalls. */
function limitBodyTime(request: IncomingMessage, response: ServerResponse): void {
  const { headers } = request;
  if (headers['content-length'] === undefined && headers['transfer-encoding'] === undefined) return;
  const limit = (): void => {
    if (request.complete) return;
    const timer = setTimeout(() => request.complete || request.destroy(), BODY_MILLISECONDS).unref();
    request.once('close', () => clearTimeout(timer));
  };
  if (isUpload(request)) response.once('finish', limit);
  else limit();
}

function isUpload({ method, url = '' }: IncomingMessage): boolean {
  return method === 'POST' && UPLOAD.test(url);
}

async function drain(server: Server, seconds: number): Promise<void> {
  const closed = once(server.close(), 'close');
  server.prependListener('request', (_request, response) => response.setHeader('Connection', 'close'));
  const sweep = setInterval(() => server.closeIdleConnections(), 20);
  const deadline = setTimeout(() => server.closeAllConnections(), seconds * 1000);
  await closed;
  clearInterval(sweep);
  clearTimeout(deadline);
}

/** Requests that Node cannot parse never reach the app, and still deserve its kind of error. */
function refuseMalformed(error: NodeJS.ErrnoException, socket: Duplex, headerBytes: number): void {
  const isParseError = error.code?.startsWith('HPE_') && error.code !== 'HPE_INVALID_EOF_STATE';
  if (!isParseError || !socket.writable) {
    socket.destroy();
    return;
  }
  const failure =
    error.code === 'HPE_HEADER_OVERFLOW'
      ? new GatewayError(
          'headers_too_large',
          `The URL and headers are larger than the limit of ${headerBytes} bytes. Send parameters by POST.`,
        )
      : new GatewayError(
          'invalid_request',
          'The request is not valid HTTP. Spaces and other special characters in a URL must be encoded.',
        );
  const body = errorBody(failure);
  const head = [
    `HTTP/1.1 ${failure.status} ${STATUS_CODES[failure.status]}`,
    'Connection: close',
    'Content-Type: application/json; charset=utf-8',
    `Content-Length: ${body.length}`,
    'Access-Control-Allow-Origin: *',
    `X-Request-Id: ${ulid()}`,
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}
