import { isDeepStrictEqual } from 'node:util';
import { GatewayError } from '../../base/error.js';
import { downstreamOf } from '../../project/lineage.js';
import type { JobParts } from '../parts.js';
import type { Job } from '../queue/job.js';
import type { JobRun } from '../queue/jobs.js';
import { deleteRows, deleteWhere, holdWriters, removing } from '../rows/remove.js';
import { reportOn, type TenantReport } from './report.js';
import { type CoveredTable, surveyTables } from './survey.js';

export function startTenantDelete(parts: JobParts, tenant: string, requestId: string): Promise<Job> {
  const run = (job: JobRun): Promise<TenantReport> => deleteTenant(parts, tenant, job, requestId);
  return parts.jobs.start({ kind: 'delete_tenant', details: { tenant }, run });
}

/** All tables are locked throughout, so that no copy or backfill brings rows back into one that is done. */
async function deleteTenant(
  parts: JobParts,
  tenant: string,
  job: JobRun,
  requestId: string,
): Promise<TenantReport> {
  const task = { action: 'delete', tenant } as const;
  const namesOf = ({ covered }: { covered: readonly CoveredTable[] }): string[] =>
    covered.map(({ name }) => name);
  const names = namesOf(await surveyTables(parts, task));

  const deleteFrom = async ({ live, datasource, condition }: CoveredTable): Promise<number> => {
    if (!datasource) return deleteWhere(parts.engine, live, condition, job);
    const operation = { eventType: 'delete_data', datasource, jobId: job.id, requestId };
    const work = (): Promise<number> => deleteRows(parts, live, condition, job);
    return parts.serviceLog.recording(operation, work, (rows) => ({ rows }));
  };

  return removing(parts, names, [], job.signal, async () => {
    // Spooled events, and keyed requests that were cut off, would otherwise be stored afterwards.
    const project = parts.coordinator.live.project();
    await holdWriters(parts, [...project.datasources.keys()], async () => {});
    const survey = await surveyTables(parts, task);
    if (!isDeepStrictEqual(namesOf(survey), names))
      throw new GatewayError(
        'concurrent_change',
        'A deployment changed the tables meanwhile. No row was removed; try again',
      );
    // Sources go first: a row that arrives meanwhile is then never left in a target alone.
    const reach = ({ name }: CoveredTable): number => downstreamOf(project, name).length;
    const covered = survey.covered.toSorted((one, other) => reach(other) - reach(one));
    return reportOn(task, { ...survey, covered }, deleteFrom, job.progress);
  });
}
