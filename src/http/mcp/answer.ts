import { readFileSync } from 'node:fs';
import { createMcpHandler, Server } from '@modelcontextprotocol/server';
import { GatewayError } from '../../base/error.js';
import { type JsonValue, parseJson } from '../../base/json.js';
import { callerOf } from '../answer-read.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import { readBody } from '../body/read-body.js';
import type { RequestContext, Services } from '../context.js';
import { readToken } from '../read-token.js';
import { reply } from '../reply.js';
import { Relay } from './relay.js';
import { type Arguments, Tools } from './tools.js';

const { version } = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8'));

/** A longer message is work to parse, so it counts against the rate limit whatever it asks. */
const MAX_FREE_MESSAGE_LENGTH = 64 * 1024;

/** One message of the Model Context Protocol. Nothing is kept between two, so any gateway can take the next. */
export async function answerMcp(context: RequestContext, services: Services, app: App): Promise<Response> {
  const state = context.get('state');
  const relay = new Relay(app, context, services.limits.mcpResultBytes);
  // The rate limit is met where the work is done, so that a handshake is free and a call counts once.
  const grant = await services.authenticator.authenticate(readToken(context));
  state.grant = grant;
  const { origin } = new URL(context.req.url);
  const viewer = { grant, project: services.project(), caller: callerOf(context), origin };
  const text = (await readBody(context, services.limits.bodyBytes)).toString().trimStart();
  if (text.length > MAX_FREE_MESSAGE_LENGTH) await authenticate(context, services);
  const message = parseJson(text, services.limits.jsonDepth);
  if (!(message instanceof Map))
    throw new GatewayError(
      'invalid_body',
      'Send one JSON-RPC message in each request. Batches are not supported.',
    );
  if (message.get('method') === 'tools/list') await authenticate(context, services);

  const tools = new Tools(viewer, relay, context, services);
  const handler = createMcpHandler(() => serverOf(tools, argumentsOf(message)), { maxSubscriptions: 0 });
  const { url, headers, signal } = context.req.raw;
  const request = new Request(url, { method: 'POST', headers, signal });
  const response = await handler.fetch(request, { parsedBody: JSON.parse(text) });
  // An event stream is read to its end too, so that the log has the time that the call took.
  const body = Buffer.from(await response.arrayBuffer());
  return reply(context, body, response.headers.get('content-type') ?? 'text/plain', response.status);
}

function serverOf(tools: Tools, exactArguments: Arguments): Server {
  const server = new Server({ name: 'pipegate', version }, { capabilities: { tools: {} } });
  server.setRequestHandler('tools/list', () => ({ tools: tools.list() }));
  server.setRequestHandler('tools/call', ({ params }) => tools.call(params.name, exactArguments));
  return server;
}

/** The SDK's own copy has been through `JSON.parse`, which rounds large integers. */
function argumentsOf(message: ReadonlyMap<string, JsonValue>): Arguments {
  const params = message.get('params');
  const given = params instanceof Map ? params.get('arguments') : undefined;
  return given instanceof Map ? given : new Map();
}
