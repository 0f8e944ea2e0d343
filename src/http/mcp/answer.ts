import { readFileSync } from 'node:fs';
import { createMcpHandler, Server } from '@modelcontextprotocol/server';
import { invalidBody } from '../../base/error.js';
import { type JsonValue, parseJson } from '../../base/json.js';
import { readBody } from '../body/read-body.js';
import { reply } from '../reply.js';
import { admit } from '../request/authenticate.js';
import type { RouteRequest } from '../route.js';
import { Relay } from './relay.js';
import type { McpParts } from './tools.js';
import { type ToolArguments, Tools } from './tools.js';

const { version } = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8'));

/** A longer message is work to parse, so it counts against the rate limit whatever it asks. */
const MAX_FREE_MESSAGE_LENGTH = 64 * 1024;

/** One message of the Model Context Protocol. Nothing is kept between two, so any gateway can take the next. */
export async function answerMcp({ context, viewer }: RouteRequest, parts: McpParts): Promise<Response> {
  const relay = new Relay(parts.fetch, context, parts.limits.mcpResultBytes);
  const text = (await readBody(context, parts.limits.bodyBytes)).toString().trimStart();
  if (text.length > MAX_FREE_MESSAGE_LENGTH) await admit(context.get('state'), parts);
  const message = parseJson(text, parts.limits.jsonDepth);
  if (!(message instanceof Map))
    throw invalidBody('Send one JSON-RPC message in each request. Batches are not supported.');
  if (message.get('method') === 'tools/list') await admit(context.get('state'), parts);

  const tools = new Tools(viewer, relay, context, parts);
  const handler = createMcpHandler(() => serverOf(tools, argumentsOf(message)), { maxSubscriptions: 0 });
  const { url, headers, signal } = context.req.raw;
  const request = new Request(url, { method: 'POST', headers, signal });
  const response = await handler.fetch(request, { parsedBody: JSON.parse(text) });
  // An event stream is read to its end too, so that the log has the time that the call took.
  const body = Buffer.from(await response.arrayBuffer());
  return reply(context, body, response.headers.get('content-type') ?? 'text/plain', response.status);
}

function serverOf(tools: Tools, exactArguments: ToolArguments): Server {
  const server = new Server({ name: 'pipegate', version }, { capabilities: { tools: {} } });
  server.setRequestHandler('tools/list', () => ({ tools: tools.list() }));
  server.setRequestHandler('tools/call', ({ params }) => tools.call(params.name, exactArguments));
  return server;
}

/** The SDK's own copy has been through `JSON.parse`, which rounds large integers. */
function argumentsOf(message: ReadonlyMap<string, JsonValue>): ToolArguments {
  const params = message.get('params');
  const given = params instanceof Map ? params.get('arguments') : undefined;
  return given instanceof Map ? given : new Map();
}
