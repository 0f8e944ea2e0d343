import { appendableDatasource, mayCreate, mayUpload } from '../../../auth/permissions.js';
import { seesDatasource } from '../../../auth/visibility.js';
import { GatewayError } from '../../../base/error.js';
import { writeDatafile } from '../../../deploy/api/api-datafile.js';
import { redactedUrl } from '../../../ingest/file/download.js';
import { KeyGenerations } from '../../../ingest/keys/key-generations.js';
import { type ImportTarget, importFile } from '../../../jobs/import.js';
import type { JobParts } from '../../../jobs/parts.js';
import { describeStartedJob } from '../../../jobs/queue/job.js';
import { detailedDatasource } from '../../../metadata/datasource.js';
import type { MetadataParts, Viewer } from '../../../metadata/viewer.js';
import { deriveId } from '../../../project/build/resource.js';
import type { Datasource } from '../../../project/project.js';
import type { BodyLimits } from '../../context.js';
import { badParameter, flag, readValues, unlessBlank } from '../../parameters.js';
import { JSON_TYPE, reply, replyEmpty } from '../../reply.js';
import { callerOf } from '../../request/authenticate.js';
import { readIdempotencyKey } from '../../request/idempotency-key.js';
import type { Route, RouteRequest } from '../../route.js';
import { route } from '../../route.js';
import { analyse } from '../../upload/analysis.js';
import { readTarget, withName } from '../../upload/import-target.js';
import type { Upload } from '../../upload/read-upload.js';
import { readUpload } from '../../upload/read-upload.js';
import { UploadSlots } from '../../upload/slots.js';
import { type FileSource, noSource, sourceOf } from '../../upload/source.js';

interface ImportParts extends JobParts, MetadataParts {
  readonly limits: BodyLimits;
}

/** The file comes after its parameters in the body, so these are read by `readUpload`, with the file's options. */
const UPLOAD_FLAGS = { progress: unlessBlank(flag), dry: unlessBlank(flag) };

export function importRoutes(parts: ImportParts): Route[] {
  const slots = new UploadSlots(parts.limits.uploads);
  const analysisSlots = new UploadSlots(parts.limits.uploads);
  return [
    route('POST', '/v0/datasources', {
      access: mayUpload,
      handle: (request) => slots.within(request.grant, () => answer(request, parts)),
    }),
    route('DELETE', '/v0/datasources/:name/idempotency-key', {
      access: appendableDatasource,
      async handle({ context, grant, resource }) {
        const key = readIdempotencyKey(context, grant);
        if (key === undefined)
          throw new GatewayError('invalid_request', 'Send the Idempotency-Key to forget');
        await new KeyGenerations(parts.engine).forget(resource.name, key);
        return replyEmpty(context, 204);
      },
    }),
    route('POST', '/v0/analyze', {
      access: mayCreate,
      handle: (request) =>
        analysisSlots.within(request.grant, async () =>
          replyAnalysis(request, await readUpload(request.context, parts.limits), parts.limits),
        ),
    }),
  ];
}

async function replyAnalysis(
  { context, grant }: RouteRequest,
  upload: Upload,
  limits: BodyLimits,
): Promise<Response> {
  const source = await sourceOf(upload, grant, limits);
  if (!source) throw noSource();
  return reply(context, await source.open(analyse, callerOf(context)), JSON_TYPE);
}

async function answer(request: RouteRequest, parts: ImportParts): Promise<object> {
  const { context, viewer } = request;
  const idempotencyKey = readIdempotencyKey(context, request.grant);
  const upload = await readUpload(context, parts.limits);
  const { progress, dry } = readValues(UPLOAD_FLAGS, (name) => upload.parameters.get(name));
  if (progress) throw badParameter('progress', 'is not supported. Import from a url, and follow its job');
  if (dry) {
    mayCreate(viewer);
    return replyAnalysis(request, upload, parts.limits);
  }

  const asked = await readTarget(upload.parameters, viewer, parts.planner);
  if (asked.mode === 'replace' && idempotencyKey !== undefined)
    throw new GatewayError('not_supported', 'A replace takes no Idempotency-Key. It is safe to send again');
  const source = await sourceOf(upload, viewer.grant, parts.limits);
  const target = { ...withName(asked, source?.name), idempotencyKey };
  if (source?.url) return startJob(target, source, source.url, viewer, parts);
  if (source) return importUpload(target, source, viewer, parts);
  if (target.mode !== 'create') throw noSource();
  const datasource = await parts.deployer.changeByApi((api) =>
    api.create(target.name, writeDatafile(target.definition)),
  );
  return { datasource: await describe(datasource, viewer, parts) };
}

async function importUpload(
  target: ImportTarget,
  source: FileSource,
  viewer: Viewer,
  parts: ImportParts,
): Promise<object> {
  const { requestId, signal } = viewer.caller;
  const run = { importId: requestId, requestId, signal };
  const { datasource, outcome } = await source.open((file) => importFile(target, file, run, parts), run);
  const bad = outcome.quarantined_rows;
  return {
    import_id: requestId,
    datasource: await describe(datasource, viewer, parts),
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
  parts: ImportParts,
): Promise<object> {
  const { requestId } = viewer.caller;
  const job = await parts.jobs.start({
    kind: 'import',
    datasource:
      target.mode === 'create' ? { id: deriveId(target.name), name: target.name } : target.datasource,
    details: { mode: target.mode, url: redactedUrl(url) },
    run: async ({ id, signal, progress }) => {
      progress({ import_id: id });
      const run = { importId: id, jobId: id, requestId, signal, onProgress: progress };
      const onProgress = (bytes: number, total?: number): void =>
        progress({ downloaded_bytes: bytes, progress_percentage: total && Math.floor((99 * bytes) / total) });
      const watch = { signal, onProgress };
      const { outcome } = await source.open((file) => importFile(target, file, run, parts), watch);
      return { ...outcome, progress_percentage: 100 };
    },
  });
  return { ...describeStartedJob(job, viewer.origin), import_id: job.id };
}

/** The rows are stored by now, so a description that cannot be had must not fail the request. */
async function describe(datasource: Datasource, viewer: Viewer, parts: ImportParts): Promise<object> {
  const { id, name } = datasource;
  const now = { ...viewer, project: parts.live.project() };
  if (!seesDatasource(now, name)) return { id, name };
  return detailedDatasource(datasource, now, parts).catch(() => ({ id, name }));
}
