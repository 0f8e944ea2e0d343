import type { App } from '../app.js';
import type { Services } from '../context.js';

export function mcpRoutes(app: App, services: Services): void {
  // The SDK is large, so only a gateway that is asked for it loads it.
  app.post('/mcp', async (context) => (await import('../mcp/answer.js')).answerMcp(context, services, app));
}
