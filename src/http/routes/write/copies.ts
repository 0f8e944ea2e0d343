import { checkCopy, hasLimitedCopies, manageablePipe } from '../../../auth/job-access.js';
import { visiblePipe } from '../../../auth/permissions.js';
import { tenantOfAppend } from '../../../auth/tenant.js';
import { GatewayError, wrongResourceType } from '../../../base/error.js';
import type { QuerySettings } from '../../../engine/engine.js';
import { copyJob, copyRoleOf } from '../../../jobs/copies.js';
import type { JobParts } from '../../../jobs/parts.js';
import { describePipeJob, startPipeJob } from '../../../jobs/pipe-jobs.js';
import { describeStartedJob } from '../../../jobs/queue/job.js';
import { guardCondition } from '../../../jobs/rows/condition.js';
import { startPopulate } from '../../../jobs/rows/populate.js';
import { existingDatasource } from '../../../project/find.js';
import { badParameter, flag, oneOf, optionalText } from '../../parameters.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

const readMode = oneOf('append', 'replace');

export function copyRoutes(
  parts: JobParts & { readonly limits: { readonly jwtCopy: QuerySettings } },
): Route[] {
  const switching = (action: string, status: 'paused' | 'running'): Route =>
    route('POST', `/v0/pipes/:name/copy/${action}`, {
      access: manageablePipe,
      async handle({ resource: pipe }) {
        const cron = copyRoleOf(pipe).schedule;
        if (cron === undefined) throw wrongResourceType(`The copy pipe '${pipe.name}' has no schedule`);
        await parts.schedules.setPaused(pipe.name, status === 'paused');
        return {
          id: pipe.id,
          name: pipe.name,
          type: 'copy',
          schedule: { cron, timezone: 'Etc/UTC', status },
        };
      },
    });
  return [
    route('POST', '/v0/pipes/:name/copy', {
      access: visiblePipe,
      parameters: { _mode: readMode },
      async handle({ viewer, resource: pipe, parameters, values }) {
        const role = copyRoleOf(pipe);
        const mode = values._mode ?? role.mode;
        checkCopy(viewer, pipe.name, { ...role, mode });
        const limits = {
          settings: hasLimitedCopies(viewer.grant) ? parts.limits.jwtCopy : {},
          tenant: tenantOfAppend(viewer, existingDatasource(viewer.project, role.target)),
        };
        const job = await startPipeJob(
          parts,
          copyJob(parts, pipe, mode, viewer.project, limits),
          viewer,
          parameters,
        );
        return describePipeJob(job, pipe, viewer.origin);
      },
    }),
    switching('pause', 'paused'),
    switching('resume', 'running'),
    route('POST', '/v0/pipes/:name/nodes/:node/population', {
      access: manageablePipe,
      parameters: {
        populate_condition: optionalText,
        populate_subset: readSubset,
        truncate: flag,
        unlink_on_populate_error: flag,
      },
      async handle({ context, viewer, resource: pipe, values }) {
        const { unlink_on_populate_error: unlinks, ...details } = values;
        const { role, output } = pipe;
        const node = context.req.param('node');
        if (role.type !== 'materialized' || (node !== output.id && node !== output.name))
          throw wrongResourceType(`That is not a materialized node of the pipe '${pipe.name}'`);
        if (unlinks)
          throw new GatewayError(
            'not_supported',
            'unlink_on_populate_error is not supported: only a deployment removes a view',
          );
        const { populate_condition: written, populate_subset: subset, truncate } = details;
        const condition =
          written === undefined ? undefined : await guardCondition(written, viewer, parts.planner);
        const job = await startPopulate(parts, pipe, { condition, subset, truncate }, details);
        return describeStartedJob(job, viewer.origin);
      },
    }),
  ];
}

function readSubset(given: string | undefined, name: string): number | undefined {
  if (!given) return undefined;
  if (Number(given) > 0 && Number(given) <= 1) return Number(given);
  throw badParameter(name, 'must be above 0 and at most 1');
}
