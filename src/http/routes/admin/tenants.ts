import { mayManageTenants } from '../../../auth/permissions.js';
import { tenantText } from '../../../auth/tenant.js';
import type { JobParts } from '../../../jobs/parts.js';
import { describeStartedJob } from '../../../jobs/queue/job.js';
import { startTenantDelete } from '../../../jobs/tenants/delete-tenant.js';
import { dryRun } from '../../../jobs/tenants/report.js';
import { surveyTables, type TenantTask } from '../../../jobs/tenants/survey.js';
import type { Viewer } from '../../../metadata/viewer.js';
import { requireTenancy } from '../../../project/tenancy.js';
import type { RequestContext } from '../../context.js';
import { badParameter, flag, type ParameterReader } from '../../parameters.js';
import { reply, replyJson } from '../../reply.js';
import { type Route, route } from '../../route.js';

const readTenant: ParameterReader<string> = (given, name) => {
  const tenant = tenantText(given);
  if (tenant === undefined) throw badParameter(name, 'must be a text that is not empty');
  return tenant;
};

/** The tenant is a parameter, since a path cannot carry every text. */
export function tenantRoutes(parts: JobParts): Route[] {
  const tenantRoute = (
    action: TenantTask['action'],
    start: (tenant: string, viewer: Viewer, context: RequestContext) => Promise<Response>,
  ): Route =>
    route('POST', `/v0/tenants/${action}`, {
      access: mayManageTenants,
      parameters: { tenant: readTenant, dry_run: flag },
      async handle({ context, viewer, parameters, values: { tenant, dry_run: isDryRun } }) {
        // A misspelt `dry_run` must not delete anything.
        const unknown = [...parameters.keys()].find((name) => name !== 'tenant' && name !== 'dry_run');
        if (unknown !== undefined) throw badParameter(unknown, 'is unknown. Send "tenant" and "dry_run"');
        requireTenancy(viewer.project);
        if (!isDryRun) return start(tenant, viewer, context);
        const task = { action, tenant };
        return dryRun(parts.engine, task, await surveyTables(parts, task), viewer.caller.signal);
      },
    });
  return [
    tenantRoute('export', async (tenant, { caller }, context) => {
      const { exportTenant } = await import('../../../jobs/tenants/export-tenant.js');
      const { jobId, archive } = await exportTenant(parts, tenant, caller.signal);
      context.get('state').headers['X-Job-Id'] = jobId;
      return reply(context, archive, 'application/x-tar');
    }),
    tenantRoute('delete', async (tenant, { caller, origin }, context) => {
      const job = await startTenantDelete(parts, tenant, caller.requestId);
      return replyJson(context, describeStartedJob(job, origin), 201);
    }),
  ];
}
