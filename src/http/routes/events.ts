import { appendableDatasource } from '../../auth/access.js';
import { type Grant, hasScope } from '../../auth/grant.js';
import { GatewayError } from '../../error.js';
import { findDatasource } from '../../project/find.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import { BodyBudget } from '../body-budget.js';
import type { RequestContext, Services } from '../context.js';
import { decompress } from '../decompress.js';
import { readBody } from '../read-body.js';
import { replyJson } from '../reply.js';
import { createForEvents } from '../upload/create-for-events.js';

const LONGEST_KEY = 255;

export function eventRoutes(app: App, services: Services): void {
  const { eventsBytes, bufferedEventsBytes } = services.limits;
  const budget = new BodyBudget(bufferedEventsBytes);

  app.post('/v0/events', async (context) => {
    const exchange = context.get('exchange');
    const grant = await authenticate(context, services);
    const name = exchange.query.get('name');
    if (!name)
      throw new GatewayError(400, 'Name the datasource, as in /v0/events?name=trades', {
        details: { parameter: 'name' },
      });
    const project = services.project();
    const isNew = hasScope(grant, 'DATASOURCES:CREATE') && !findDatasource(project, name);
    const known = isNew ? undefined : appendableDatasource(grant, project, name);
    let isReplay = false;
    const input = {
      format: readFormat(exchange.query),
      importId: exchange.id,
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
    exchange.written = {
      datasource: datasource.name,
      rows: isReplay ? 0 : counts.successfulRows,
      quarantined: isReplay ? 0 : counts.quarantinedRows,
    };
    // The rows are stored either way. Only the status differs, because clients check it.
    const status = /^(true|1)$/i.test(exchange.query.get('wait') ?? '') ? 200 : 202;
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
  throw new GatewayError(400, `The format of events is ndjson or json, not "${format}"`, {
    details: { parameter: 'format' },
  });
}

/** Keys are private to a token's name, so that one tenant cannot use up or probe another's. */
function readKey(context: RequestContext, grant: Grant): string | undefined {
  const key = context.req.header('idempotency-key');
  if (key === undefined) return undefined;
  if (key === '' || key.length > LONGEST_KEY) {
    throw new GatewayError(400, `An Idempotency-Key has from 1 to ${LONGEST_KEY} characters`);
  }
  return JSON.stringify([grant.kind, grant.name, key]);
}
