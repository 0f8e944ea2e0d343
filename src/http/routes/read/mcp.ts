import { anyToken } from '../../../auth/permissions.js';
import type { McpParts } from '../../mcp/tools.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

export function mcpRoute(parts: McpParts): Route {
  return route('POST', '/mcp', {
    access: anyToken,
    // So that a handshake is free, and a call counts once, in the route that does the work.
    countsItself: true,
    // The SDK is large, so only a gateway that is asked for it loads it.
    handle: async (request) => (await import('../../mcp/answer.js')).answerMcp(request, parts),
  });
}
