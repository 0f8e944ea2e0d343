import { Hono } from 'hono';
import { GatewayError } from '../base/error.js';
import type { AppEnvironment } from './context.js';
import { errorResponse } from './error-response.js';
import { replyJson } from './reply.js';
import { beginRequest } from './request/begin.js';
import type { RecordParts } from './request/record.js';
import { explainMissingService } from './request/record.js';
import type { Route, RouterParts } from './route.js';

export type App = Hono<AppEnvironment>;

/** Where two routes match a request, the first wins. */
export function createApp(routes: readonly Route[], parts: RouterParts & RecordParts): App {
  const app: App = new Hono({ strict: false });
  app.use(beginRequest(parts));
  for (const { method, path, skipIf, answer } of routes) {
    app.on([method].flat(), [path].flat(), async (context, next) => {
      if (skipIf?.()) return next();
      const reply = await answer(context, parts);
      return reply instanceof Response ? reply : replyJson(context, reply);
    });
  }
  refuseOtherMethods(app);
  app.notFound((context) =>
    errorResponse(context, new GatewayError('route_not_found', 'There is no such route')),
  );
  app.onError((error, context) =>
    errorResponse(context, explainMissingService(error, context.get('state'), parts)),
  );
  return app;
}

function refuseOtherMethods(app: App): void {
  const methodsByPath = new Map<string, string[]>();
  for (const { path, method } of app.routes) {
    if (method !== 'ALL') methodsByPath.set(path, [...(methodsByPath.get(path) ?? []), method]);
  }
  for (const [path, methods] of methodsByPath) {
    const allowed = methods.join(', ');
    app.all(path, () => {
      throw new GatewayError('method_not_allowed', `This route takes only ${allowed}`, {
        headers: { Allow: allowed },
      });
    });
  }
}
