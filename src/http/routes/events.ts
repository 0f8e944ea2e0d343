import { appendableDatasource } from '../../auth/access.js';
import { type Grant, hasScope } from '../../auth/grant.js';
import { GatewayError, invalidParameter } from '../../base/error.js';
import { findDatasource } from '../../project/find.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import { BodyBudget } from '../body/budget.js';
import { decompress } from '../body/decompress.js';
import { readBody } from '../body/read-body.js';
import type { RequestContext, Services } from '../context.js';
import { replyJson } from '../reply.js';
import { createForEvents } from '../upload/create-for-events.js';

const MAX_KEY_LENGTH = 255;

export function eventRoutes(app: App, services: Services): void {
  const { eventsBytes, bufferedEventsBytes } = services.limits;
  const budget = new BodyBudget(bufferedEventsBytes);

  app.post('/v0/events', async (context) => {
    const state = context.get('state');
    const grant = await authenticate(context, services);
    const name = state.query.get('name');
    if (!name) throw invalidParameter('name', 'Name the datasource, as in /v0/events?name=trades');
    const project = services.project();
    const isNew = hasScope(grant, 'DATASOURCES:CREATE') && !findDatasource(project, name);
    const known = isNew ? undefined : appendableDatasource(grant, project, name);
    let isReplay = false;
    const input = {
      format: readFormat(state.query),
      importId: state.id,
      idempotencyKey: readKey(context, grant),
      onReplay: (): void => {
        isReplay = true;
      },
    };
    const { datasource, counts } = await budget.within(async (reserve) => {
      const sent = await readBody(context, eventsBytes, reserve);
      const body = await decompress(sent, context.req.header('content-encoding'), eventsBytes, reserve);
      const target = known ?? (await createForEvents(name, body, input.format, services));
      return { datasource: target, counts: await services.ingestor.append(target, { ...input, body }) };
    });
    state.written = {
      datasource: datasource.name,
      rows: isReplay ? 0 : counts.successfulRows,
      quarantined: isReplay ? 0 : counts.quarantinedRows,
    };
    // The rows are stored either way. Only the status differs, because clients check it.
    const status = /^(true|1)$/i.test(state.query.get('wait') ?? '') ? 200 : 202;
    return replyJson(
      context,
      { successful_rows: counts.successfulRows, quarantined_rows: counts.quarantinedRows },
      status,
    );
  });
}

function readFormat(query: URLSearchParams): 'ndjson' | 'json' {
  const format = query.get('format') ?? 'ndjson';
  if (format === 'ndjson' || format === 'json') return format;
  throw invalidParameter('format', `The format of events is ndjson or json, not "${format}"`);
}

/** Keys are private to a token's name, so that one tenant cannot use up or probe another's. */
function readKey(context: RequestContext, grant: Grant): string | undefined {
  const key = context.req.header('idempotency-key');
  if (key === undefined) return undefined;
  if (key === '' || key.length > MAX_KEY_LENGTH) {
    throw new GatewayError(
      'invalid_request',
      `An Idempotency-Key has from 1 to ${MAX_KEY_LENGTH} characters`,
    );
  }
  return JSON.stringify([grant.kind, grant.name, key]);
}
