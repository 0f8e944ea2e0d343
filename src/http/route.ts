import type { Grant } from '../auth/grant.js';
import type { Permission } from '../auth/permissions.js';
import { GatewayError } from '../base/error.js';
import type { Viewer } from '../metadata/viewer.js';
import type { Project } from '../project/project.js';
import type { BodyLimits, RequestContext } from './context.js';
import type { ParameterReaders, ValuesOf } from './parameters.js';
import { readValues } from './parameters.js';
import type { AuthParts } from './request/authenticate.js';
import { admit, callerOf, identify, readToken } from './request/authenticate.js';
import type { RequestParameters } from './request/read-parameters.js';
import { readParameters, textOf } from './request/read-parameters.js';

type Method = 'GET' | 'POST' | 'PUT' | 'DELETE' | 'ALL';
/** Anything but a Response is sent as JSON. */
type Reply = Response | object;

/** A route as the app mounts it. Make one with `route` or `publicRoute`. */
export interface Route {
  readonly method: Method | Method[];
  readonly path: string | string[];
  /** While this holds, the request goes to the next route that matches. */
  readonly skipIf?: () => boolean;
  answer(context: RequestContext, parts: RouterParts): Reply | Promise<Reply>;
}

export interface RouterParts extends AuthParts {
  /** It throws 503 until a project is applied. */
  readonly project: () => Project;
  readonly live: { readonly current: Project | undefined };
  readonly limits: BodyLimits;
}

/** A request that has passed its route's checks. */
export interface RouteRequest<Resource = unknown, Values = unknown> {
  readonly context: RequestContext;
  readonly grant: Grant;
  /** Reading it throws 503 until a project is applied. */
  readonly viewer: Viewer;
  /** What `access` gave. */
  readonly resource: Resource;
  /** The declared parameters. */
  readonly values: Values;
  /** All that were sent in the URL and the body, if the route declares `parameters`. */
  readonly parameters: RequestParameters;
}

interface RouteDefinition<Resource, Query extends ParameterReaders, Body extends ParameterReaders>
  extends Pick<Route, 'skipIf'> {
  /** From `auth/`. It is checked before the body is read. */
  readonly access: Permission<Resource>;
  /** The name that `access` is given. By default it is `:name` in the path. */
  readonly nameOf?: (context: RequestContext) => string;
  /** Read from the URL alone. */
  readonly query?: Query;
  /** Read from the URL and the body. */
  readonly parameters?: Body;
  readonly readParameters?: typeof readParameters;
  /** The handler calls `admit` itself, for the requests that count against the token's rate. */
  readonly countsItself?: boolean;
  /** It must work through an outage, so a static token counts although its revocation could have been missed. */
  readonly acceptsStaleToken?: boolean;
  /** Added to the JSON of each error. */
  readonly errorDetails?: Readonly<Record<string, string>>;
  handle(request: RouteRequest<Resource, ValuesOf<Query> & ValuesOf<Body>>): Reply | Promise<Reply>;
}

type None = Record<never, never>;

/** Checks the token, its rate, its access and the parameters, in that order, and then calls the handler. */
export function route<Resource, Query extends ParameterReaders = None, Body extends ParameterReaders = None>(
  method: Route['method'],
  path: Route['path'],
  definition: RouteDefinition<Resource, Query, Body>,
): Route {
  const { skipIf, access, query, errorDetails, readParameters: read = readParameters } = definition;
  const { nameOf = (context: RequestContext): string => context.req.param('name') ?? '' } = definition;

  async function answer(context: RequestContext, parts: RouterParts): Promise<Reply> {
    const state = context.get('state');
    const grant = await parts.authenticator.authenticate(readToken(context), definition.acceptsStaleToken);
    identify(state, grant, parts.live.current);
    if (!definition.countsItself) await admit(state, parts);
    const holder = {
      grant,
      get project(): Project {
        return parts.project();
      },
    };
    const resource = access(holder, nameOf(context));
    const parameters = definition.parameters ? await read(context, parts.limits) : new Map();
    // With no readers there are no values, which is what `None` says.
    const values = {
      ...readValues(query ?? ({} as Query), (name) => state.query.get(name) ?? undefined),
      ...readValues(definition.parameters ?? ({} as Body), (name) => textOf(parameters, name)),
    };
    return definition.handle({
      context,
      grant,
      resource,
      values,
      parameters,
      get viewer(): Viewer {
        return { grant, project: parts.project(), caller: callerOf(context), origin: originOf(context) };
      },
    });
  }

  const addDetails = (error: unknown): never => {
    throw error instanceof GatewayError ? error.withDetails(errorDetails) : error;
  };
  return {
    method,
    path,
    skipIf,
    answer: errorDetails ? (...given) => answer(...given).catch(addDetails) : answer,
  };
}

/** A route that takes no token. */
export function publicRoute(
  method: Method,
  path: string,
  answer: (context: RequestContext) => Reply | Promise<Reply>,
): Route {
  return { method, path, answer };
}

const PREFIX = /^(?:\/[\w.~%-]+)+/;

function originOf({ req }: RequestContext): string {
  const { protocol, host } = new URL(req.url);
  const prefix = PREFIX.exec(req.header('x-forwarded-prefix') ?? '')?.[0] ?? '';
  return `${req.header('x-forwarded-proto') === 'https' ? 'https:' : protocol}//${host}${prefix}`;
}
