import type { Grant } from '../auth/grant.js';
import { callerOf } from '../http/answer-read.js';
import { authenticate } from '../http/authenticate.js';
import type { RequestContext, Services } from '../http/context.js';
import type { Project } from '../project/project.js';
import type { Caller } from '../query/run/runner.js';

/** Who looks at which project. Every description is cut to its viewer. */
export interface Viewer {
  readonly grant: Grant;
  readonly project: Project;
  readonly caller: Caller;
  /** The gateway's address, as the caller reached it. */
  readonly origin: string;
}

const PREFIX = /^(?:\/[\w.~%-]+)+/;

export async function viewerOf(context: RequestContext, services: Services): Promise<Viewer> {
  const grant = await authenticate(context, services);
  const { protocol, host } = new URL(context.req.url);
  const isProxiedTls = context.req.header('x-forwarded-proto') === 'https';
  const prefix = PREFIX.exec(context.req.header('x-forwarded-prefix') ?? '')?.[0] ?? '';
  const origin = `${isProxiedTls ? 'https:' : protocol}//${host}${prefix}`;
  return { grant, project: services.project(), caller: callerOf(context), origin };
}

/** Datafiles carry no dates, so both are the moment at which this gateway applied the project. */
export function timesOf(services: Services): { created_at: string; updated_at: string } {
  const time = services.appliedAt().toISOString().replace('T', ' ').replace('Z', '000');
  return { created_at: time, updated_at: time };
}
