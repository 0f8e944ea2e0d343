import { forbidden } from '../../auth/forbidden.js';
import { seesDatasource } from '../../auth/visibility.js';
import { GatewayError } from '../../base/error.js';
import { writeDatafile } from '../../deploy/api/api-datafile.js';
import { shownUrl } from '../../ingest/file/download.js';
import { type ImportTarget, importFile } from '../../jobs/import.js';
import { describeStartedJob } from '../../jobs/queue/job.js';
import { detailedDatasource } from '../../metadata/datasource.js';
import { type Viewer, viewerOf } from '../../metadata/viewer.js';
import { deriveId } from '../../project/build/resource.js';
import type { Datasource } from '../../project/project.js';
import type { App } from '../app.js';
import type { RequestContext, Services } from '../context.js';
import { JSON_TYPE, reply, replyJson } from '../reply.js';
import { analyse } from '../upload/analysis.js';
import { badParameter, readChoice } from '../upload/file-options.js';
import { readTarget, requireCreateScope, withName } from '../upload/import-target.js';
import { readUpload } from '../upload/read-upload.js';
import { UploadSlots } from '../upload/slots.js';
import { type FileSource, noSource, sourceOf } from '../upload/source.js';

const WRITE_SCOPES = ['ADMIN', 'DATASOURCES:CREATE', 'DATASOURCES:APPEND'];

export function importRoutes(app: App, services: Services): void {
  const slots = new UploadSlots();

  app.post('/v0/datasources', async (context) => {
    const viewer = await viewerOf(context, services);
    // The mode and the name may be in the body, which only a token that writes somewhere gets to send.
    if (!viewer.grant.scopes.some(({ type }) => WRITE_SCOPES.includes(type)))
      throw forbidden('The token has neither a DATASOURCES:APPEND nor a DATASOURCES:CREATE scope');
    if (context.req.header('idempotency-key') !== undefined)
      throw new GatewayError(
        'not_supported',
        'Idempotency-Key is not supported for files. A replace is safe to send again',
      );
    return slots.within(viewer.grant, () => answer(context, viewer, services));
  });
}

async function answer(context: RequestContext, viewer: Viewer, services: Services): Promise<Response> {
  const upload = await readUpload(context, services);
  const isSet = (name: string): boolean =>
    /^(true|1)$/.test(readChoice(upload.parameters, name, ['true', 'false', '1', '0']) ?? '');
  if (isSet('progress'))
    throw badParameter('progress', 'is not supported. Import from a url, and follow its job');
  if (isSet('dry')) {
    requireCreateScope(viewer.grant);
    const source = await sourceOf(upload, viewer.grant, services);
    if (!source) throw noSource();
    return reply(context, await source.open(analyse, viewer.caller), JSON_TYPE);
  }
  const asked = await readTarget(upload.parameters, viewer, services);
  const source = await sourceOf(upload, viewer.grant, services);
  const target = withName(asked, source?.name);
  if (source?.url) return replyJson(context, await startJob(target, source, source.url, viewer, services));
  if (source) return replyJson(context, await importUpload(target, source, viewer, services));
  if (target.mode !== 'create') throw noSource();
  const datasource = await services.deployer.createDatasource(target.name, writeDatafile(target.definition));
  return replyJson(context, { datasource: await describe(datasource, viewer, services) });
}

async function importUpload(
  target: ImportTarget,
  source: FileSource,
  viewer: Viewer,
  services: Services,
): Promise<object> {
  const { requestId, signal } = viewer.caller;
  const run = { importId: requestId, requestId, signal };
  const { datasource, outcome } = await source.open((file) => importFile(target, file, run, services), run);
  const bad = outcome.quarantined_rows;
  return {
    import_id: requestId,
    datasource: await describe(datasource, viewer, services),
    ...outcome,
    error:
      bad !== 0 &&
      `There was an error with file contents: ${bad} ${bad === 1 ? 'row' : 'rows'} in quarantine.`,
  };
}

async function startJob(
  target: ImportTarget,
  source: FileSource,
  url: URL,
  viewer: Viewer,
  services: Services,
): Promise<object> {
  const { requestId } = viewer.caller;
  const job = await services.jobs.start({
    kind: 'import',
    datasource:
      target.mode === 'create' ? { id: deriveId(target.name), name: target.name } : target.datasource,
    details: { mode: target.mode, url: shownUrl(url) },
    run: async ({ id, signal, progress }) => {
      progress({ import_id: id });
      const run = { importId: id, jobId: id, requestId, signal, onProgress: progress };
      const onProgress = (bytes: number, total?: number): void =>
        progress({ downloaded_bytes: bytes, progress_percentage: total && Math.floor((99 * bytes) / total) });
      const { outcome } = await source.open((file) => importFile(target, file, run, services), {
        signal,
        onProgress,
      });
      return { ...outcome, progress_percentage: 100 };
    },
  });
  return { ...describeStartedJob(job, viewer.origin), import_id: job.id };
}

/** The rows are stored by now, so a description that cannot be had must not fail the request. */
async function describe(datasource: Datasource, viewer: Viewer, services: Services): Promise<object> {
  const { id, name } = datasource;
  const now = { ...viewer, project: services.project() };
  if (!seesDatasource(now, name)) return { id, name };
  return detailedDatasource(datasource, now, services).catch(() => ({ id, name }));
}
