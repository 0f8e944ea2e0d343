import { isUtf8 } from 'node:buffer';
import { changeableDatasource } from '../../../auth/permissions.js';
import type { JobParts } from '../../../jobs/parts.js';
import { describeStartedJob } from '../../../jobs/queue/job.js';
import { guardCondition } from '../../../jobs/rows/condition.js';
import { countDeleted, startDelete, truncateTable } from '../../../jobs/rows/remove.js';
import { findDatasource } from '../../../project/find.js';
import { findQuarantined } from '../../../project/quarantine.js';
import { readBody } from '../../body/read-body.js';
import type { BodyLimits, RequestContext } from '../../context.js';
import type { ParameterReader } from '../../parameters.js';
import { flag, required } from '../../parameters.js';
import { replyEmpty, replyJson } from '../../reply.js';
import { callerOf } from '../../request/authenticate.js';
import { type RequestParameters, readParameters } from '../../request/read-parameters.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

/** A form encoder leaves none of these in a value. */
const UNENCODED = /[ ="<>]/;
const FORM = /^((?:\w+=[^&]*&)*?delete_condition=)(.*?)((?:&dry_run=\w*)?)$/s;

const readCondition: ParameterReader<string> = (given, name) =>
  required(`Say which rows to delete, as in ${name}=id = 7`)(given?.trim(), name);

export function rowChangeRoutes(parts: JobParts): Route[] {
  return [
    route('POST', '/v0/datasources/:name/truncate', {
      access(holder, name) {
        const { project } = holder;
        const owner = findDatasource(project, name) ? undefined : findQuarantined(project, name);
        return {
          datasource: changeableDatasource(holder, owner?.name ?? name),
          isQuarantine: Boolean(owner),
        };
      },
      async handle({ context, resource: { datasource, isQuarantine } }) {
        await truncateTable(parts, datasource, callerOf(context), isQuarantine);
        return replyEmpty(context, 205);
      },
    }),
    route('POST', '/v0/datasources/:name/delete', {
      access: changeableDatasource,
      parameters: { delete_condition: readCondition, dry_run: flag },
      readParameters: readDeleteParameters,
      async handle({ context, viewer, resource, values: { delete_condition: written, dry_run: isDryRun } }) {
        const condition = await guardCondition(written, viewer, parts.planner);
        if (isDryRun)
          return { rows_to_be_deleted: await countDeleted(parts, resource, condition, viewer.caller) };
        const job = await startDelete(parts, resource, condition, viewer.caller);
        return replyJson(context, { ...describeStartedJob(job, viewer.origin), delete_id: job.id }, 201);
      },
    }),
  ];
}

/** Some clients send the condition as it is, where decoding would change `'a+b@x.io'` and cut `'R&D'` short. */
async function readDeleteParameters(context: RequestContext, limits: BodyLimits): Promise<RequestParameters> {
  const body = await readBody(context, limits.bodyBytes);
  const [, before, condition = '', after] = FORM.exec(body.toString()) ?? [];
  const isUnencoded = UNENCODED.test(condition) && isUtf8(body);
  const form = isUnencoded ? `${before}${encodeURIComponent(condition)}${after}` : body;
  const headers = { 'Content-Type': context.req.header('content-type') ?? '' };
  context.req.raw = new Request(context.req.url, { method: 'POST', headers, body: form });
  return readParameters(context, limits);
}
