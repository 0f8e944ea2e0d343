import { appendableOrNew } from '../../../auth/permissions.js';
import { tenantOfAppend } from '../../../auth/tenant.js';
import { invalidParameter } from '../../../base/error.js';
import type { WriteOutcome } from '../../../ingest/row-writer.js';
import type { JobParts } from '../../../jobs/parts.js';
import { BodyBudget } from '../../body/budget.js';
import { decompress } from '../../body/decompress.js';
import { readBody } from '../../body/read-body.js';
import type { BodyLimits } from '../../context.js';
import { lenientFlag, required } from '../../parameters.js';
import { replyJson } from '../../reply.js';
import { readIdempotencyKey } from '../../request/idempotency-key.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';
import { createForEvents } from '../../upload/create-for-events.js';

const SPOOLED = 'X-Pipegate-Spooled';
const readName = required('Name the datasource, as in /v0/events?name=trades');

type EventParts = Pick<JobParts, 'ingestor' | 'deployer' | 'coordinator'> & { readonly limits: BodyLimits };

export function eventsRoute(parts: EventParts): Route {
  const { ingestor, limits } = parts;
  const budget = new BodyBudget(limits.bufferedEventsBytes);
  return route('POST', '/v0/events', {
    access: appendableOrNew,
    acceptsStaleToken: ingestor.spoolStatus() !== undefined,
    nameOf: (context) => readName(context.get('state').query.get('name') ?? undefined, 'name'),
    query: { name: readName, format: readFormat, wait: lenientFlag },
    async handle({ context, grant, viewer, resource, values: { name, format, wait } }) {
      const state = context.get('state');
      let isReplay = false;
      const onOutcome = (outcome: WriteOutcome): void => {
        isReplay = outcome === 'replayed';
        if (outcome !== 'spooled') return;
        state.headers[SPOOLED] = 'true';
        state.headers['Access-Control-Expose-Headers'] += `, ${SPOOLED}`;
      };
      const idempotencyKey = readIdempotencyKey(context, grant);
      const tenant = resource && tenantOfAppend(viewer, resource);
      const input = { format, tenant, importId: state.id, idempotencyKey, maySpool: !wait, onOutcome };
      const { datasource, counts } = await budget.within(viewer.caller.share, async (reserve) => {
        const sent = await readBody(context, limits.eventsBytes, reserve);
        const encoding = context.req.header('content-encoding');
        const body = await decompress(sent, encoding, limits.eventsBytes, reserve);
        const target = resource ?? (await createForEvents(name, body, format, parts));
        return { datasource: target, counts: await ingestor.append(target, { ...input, body }) };
      });
      const { successfulRows: rows, quarantinedRows: quarantined } = counts;
      state.written = {
        datasource: datasource.name,
        ...(isReplay ? { rows: 0, quarantined: 0 } : { rows, quarantined }),
      };
      // Unless they were spooled, the rows are stored either way. The status differs because clients check it.
      return replyJson(context, { successful_rows: rows, quarantined_rows: quarantined }, wait ? 200 : 202);
    },
  });
}

function readFormat(format = 'ndjson'): 'ndjson' | 'json' {
  if (format === 'ndjson' || format === 'json') return format;
  throw invalidParameter('format', `The format of events is ndjson or json, not "${format}"`);
}
