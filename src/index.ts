// The package's main entry. All that it exports is public for good, so no type here may name an inner one.

import type { IncomingMessage, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { getRequestListener } from '@hono/node-server';
import { Gateway } from './app/gateway.js';
import { openProject } from './app/open-project.js';
import { readSettings } from './app/settings.js';
import { errorBody, errorHeaders, GatewayError } from './base/error.js';
import { InFlight } from './base/in-flight.js';
import { createLog } from './observe/log.js';
import { formatProblem } from './project/problem.js';

export interface GatewayOptions {
  /** The project folder. */
  readonly dir: string;
  /** The path that it is mounted under, such as `/analytics`. */
  readonly prefix?: string;
  /** Settings by the names of their variables. They win over `process.env`. */
  readonly env?: Readonly<Record<string, string | undefined>>;
}

export interface MountedGateway {
  readonly fetch: (request: Request) => Promise<Response>;
  readonly listener: (request: IncomingMessage, response: ServerResponse) => void;
  /** Refuses new requests, lets those under way finish, and stops the engine. */
  readonly close: () => Promise<void>;
}

/** Applies a project, as `pipegate serve` does, and leaves the port and the signals to the caller. */
export async function openGateway({ dir, prefix = '', env }: GatewayOptions): Promise<MountedGateway> {
  if (typeof dir !== 'string') throw new TypeError('openGateway needs `dir`, the project folder');
  if (!/^(\/[\w.~-]+)*\/?$/.test(prefix)) throw new TypeError('`prefix` must be a path, such as /analytics');
  const settings = readSettings(dir, { ...process.env, ...env });
  const { project, warnings } = await openProject(settings);
  const log = createLog(settings.PIPEGATE_LOG_LEVEL);
  for (const warning of [...settings.warnings, ...warnings.map(formatProblem)]) log.warn(warning);
  const gateway = await Gateway.open(settings, { log });
  try {
    await gateway.apply(project, { resume: true });
  } catch (error) {
    await gateway.close();
    throw error;
  }
  return mount(gateway, prefix.replace(/\/$/, ''));
}

function mount(gateway: Gateway, prefix: string): MountedGateway {
  const underWay = new InFlight();
  let closed: Promise<void> | undefined;

  async function fetch(request: Request): Promise<Response> {
    if (closed) {
      const error = new GatewayError('not_ready', 'The gateway is closed');
      const headers = { 'Access-Control-Allow-Origin': '*', 'Content-Type': 'application/json' };
      return new Response(errorBody(error), {
        status: error.status,
        headers: { ...errorHeaders(error), ...headers },
      });
    }
    const inner = prefix ? withoutPrefix(request, prefix) : request;
    return underWay.track(Promise.resolve(gateway.app.fetch(inner)));
  }

  async function drain(): Promise<void> {
    const deadline = sleep(gateway.settings.PIPEGATE_DRAIN_SECONDS * 1000, undefined, { ref: false });
    await Promise.race([underWay.drain(), deadline]);
    await gateway.close();
  }

  return {
    fetch,
    listener: getRequestListener(fetch, { overrideGlobalObjects: false }),
    close: () => {
      closed ??= drain();
      return closed;
    },
  };
}

/** Some hosts have already taken the prefix off. */
function withoutPrefix(request: Request, prefix: string): Request {
  const url = new URL(request.url);
  if (`${url.pathname}/`.startsWith(`${prefix}/`)) url.pathname = url.pathname.slice(prefix.length);
  const headers = new Headers(request.headers);
  headers.set('X-Forwarded-Prefix', prefix);
  const { method, body, signal } = request;
  return new Request(url, { method, headers, body, signal, duplex: 'half' });
}
