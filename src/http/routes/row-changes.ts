import { isUtf8 } from 'node:buffer';
import { existingDatasource } from '../../auth/access.js';
import { forbidden } from '../../auth/forbidden.js';
import { hasScope } from '../../auth/grant.js';
import { refuseFilteredToken } from '../../auth/job-access.js';
import { invalidParameter } from '../../base/error.js';
import { describeStartedJob } from '../../jobs/queue/job.js';
import { guardCondition } from '../../jobs/rows/condition.js';
import { type Viewer, viewerOf } from '../../metadata/viewer.js';
import { findDatasource } from '../../project/find.js';
import type { Datasource } from '../../project/project.js';
import { findQuarantined } from '../../project/quarantine.js';
import type { App } from '../app.js';
import { readBody } from '../body/read-body.js';
import type { RequestContext, Services } from '../context.js';
import { type RequestParameters, readParameters, textOf } from '../read-parameters.js';
import { replyJson } from '../reply.js';

const CONDITION = 'delete_condition';
/** A form encoder leaves none of these in a value. */
const UNENCODED = /[ ="<>]/;
const FORM = /^((?:\w+=[^&]*&)*?delete_condition=)(.*?)((?:&dry_run=\w*)?)$/s;

export function rowChangeRoutes(app: App, services: Services): void {
  app.post('/v0/datasources/:name/truncate', async (context) => {
    const viewer = await viewerOf(context, services);
    const name = context.req.param('name');
    const quarantined = findDatasource(viewer.project, name)
      ? undefined
      : findQuarantined(viewer.project, name);
    const datasource = changeableDatasource(viewer, quarantined?.name ?? name);
    await services.remover.truncate(datasource, viewer.caller, quarantined !== undefined);
    return new Response(null, { status: 205, headers: context.get('state').headers });
  });

  app.post('/v0/datasources/:name/delete', async (context) => {
    const viewer = await viewerOf(context, services);
    const datasource = changeableDatasource(viewer, context.req.param('name'));
    const parameters = await readDeleteParameters(context, services);
    const text = textOf(parameters, CONDITION)?.trim();
    if (!text) {
      throw invalidParameter(CONDITION, `Say which rows to delete, as in ${CONDITION}=id = 7`);
    }
    const isDryRun = flagOf(parameters, 'dry_run');
    const condition = await guardCondition(text, viewer, services);
    if (isDryRun)
      return replyJson(context, {
        rows_to_be_deleted: await services.remover.count(datasource, condition, viewer.caller),
      });
    const job = await services.remover.startDelete(datasource, condition, text, viewer.caller);
    return replyJson(context, { ...describeStartedJob(job, viewer.origin), delete_id: job.id }, 201);
  });
}

/** A misspelt value is refused: taken for false, `dry_run=yse` would delete. */
export function flagOf(parameters: RequestParameters, parameter: string): boolean {
  const text = textOf(parameters, parameter) ?? 'false';
  if (/^(true|false|1|0)$/i.test(text)) return /^(true|1)$/i.test(text);
  throw invalidParameter(parameter, `The parameter "${parameter}" must be true or false`);
}

function changeableDatasource(viewer: Viewer, name: string): Datasource {
  if (!hasScope(viewer.grant, 'DATASOURCES:CREATE'))
    throw forbidden('The token has no DATASOURCES:CREATE scope');
  const datasource = existingDatasource(viewer.project, name);
  refuseFilteredToken(viewer, datasource);
  return datasource;
}

/** Some clients send the condition as it is, where decoding would change `'a+b@x.io'` and cut `'R&D'` short. */
async function readDeleteParameters(
  context: RequestContext,
  { limits }: Services,
): Promise<RequestParameters> {
  const body = await readBody(context, limits.bodyBytes);
  const [, before, condition = '', after] = FORM.exec(body.toString()) ?? [];
  const isUnencoded = UNENCODED.test(condition) && isUtf8(body);
  const form = isUnencoded ? `${before}${encodeURIComponent(condition)}${after}` : body;
  const headers = { 'Content-Type': context.req.header('content-type') ?? '' };
  context.req.raw = new Request(context.req.url, { method: 'POST', headers, body: form });
  return readParameters(context, limits);
}
