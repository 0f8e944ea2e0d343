import { checkSinkOverrides, runnableSink } from '../../../auth/job-access.js';
import { importableDatasource, mayReimport } from '../../../auth/permissions.js';
import type { BucketImports } from '../../../connectors/s3/bucket-imports.js';
import { OVERRIDES } from '../../../connectors/s3/sink-settings.js';
import type { Sinks } from '../../../connectors/sinks.js';
import { describePipeJob } from '../../../jobs/pipe-jobs.js';
import { describeStartedJob } from '../../../jobs/queue/job.js';
import { flag, text } from '../../parameters.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

/** Runs on demand: of a sink, and of an import from a bucket. */
export function sinkRoutes(parts: { sinks: Sinks; bucketImports: BucketImports }): Route[] {
  return [
    route('POST', '/v0/pipes/:name/sink', {
      access: runnableSink,
      parameters: Object.fromEntries(OVERRIDES.map((name) => [name, text])),
      async handle({ viewer, resource: pipe, parameters, values }) {
        const overrides = Object.fromEntries(Object.entries(values).filter(([, given]) => given));
        checkSinkOverrides(viewer.grant, Object.keys(overrides));
        const job = await parts.sinks.start(pipe, overrides, viewer, parameters);
        return describePipeJob(job, pipe, viewer.origin);
      },
    }),
    route('POST', '/v0/datasources/:name/scheduling/runs', {
      access: importableDatasource,
      parameters: { reimport: flag },
      async handle({ viewer, resource, values }) {
        if (values.reimport) mayReimport(viewer);
        return describeStartedJob(await parts.bucketImports.start(resource, values), viewer.origin);
      },
    }),
  ];
}
