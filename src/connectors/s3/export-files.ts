import { pipeline, Readable } from 'node:stream';
import { remember } from '../../base/remember.js';
import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import type { Chunks } from '../../ingest/file/chunks.js';
import { SettingsError } from '../settings.js';
import type { SinkRun } from '../sink-result.js';
import { openBucket } from './access.js';
import type { Bucket } from './bucket.js';
import type { BucketSink } from './sink-settings.js';

const MAX_FILES = 10_000;
const SHOWN_FILES = 100;

interface PlannedFile {
  readonly groups: string[];
  rows: number;
}

/** Runs a sink's pipe, and writes its files one after another. The job's details say how far it got. */
export async function exportFiles(engine: Engine, sink: BucketSink, run: SinkRun): Promise<void> {
  const { result, job } = run;
  const bucket = await openBucket(sink.access, job.signal);
  const done = { rows: 0, bytes: 0, file_count: 0, files: [] as string[] };
  const planned = await planFiles(engine, sink, run);
  job.progress(done);
  for (const [stem, { groups, rows }] of planned) {
    await run.confirm();
    const key = sink.replaces ? stem + sink.ending : await freeKey(bucket, stem, sink.ending, planned);
    done.bytes += await result.read(groups, sink.output, (bytes) =>
      bucket.write(key, compressed(bytes, sink), sink.contentType),
    );
    done.rows += rows;
    if (done.file_count++ < SHOWN_FILES) done.files.push(`${sink.access.uri}/${key}`);
    job.progress(done);
  }
}

/** By key, without its extension. Every name is checked before the first file is written. */
async function planFiles(
  engine: Engine,
  sink: BucketSink,
  { result, variables, job }: SinkRun,
): Promise<Map<string, PlannedFile>> {
  const scope = { columns: result.columns, variables };
  const groupSql = sink.template.groupSql(scope);
  await result.fill(groupSql);
  let groups = await result.groups(MAX_FILES + 1);
  if (groups.length > MAX_FILES)
    throw new SettingsError(`The file template makes more than ${MAX_FILES} files, so none was written`);
  // An empty result still replaces the last run's file.
  if (groups.length === 0 && !sink.template.splitsRows(scope))
    groups = await readRows(engine, `SELECT ${groupSql} AS \`group\`, 0 AS rows`, { signal: job.signal });
  const files = new Map<string, PlannedFile>();
  for (const { group, rows } of groups) {
    const stem = sink.prefix + sink.template.nameOf(group);
    const file = remember(files, stem, () => ({ groups: [], rows: 0 }));
    file.groups.push(group);
    file.rows += rows;
  }
  return files;
}

/** `name`, or else `name_1`, `name_2`... but never a name that belongs to other rows of this run. */
async function freeKey(
  bucket: Bucket,
  stem: string,
  ending: string,
  planned: ReadonlyMap<string, PlannedFile>,
): Promise<string> {
  const taken = new Set<string>();
  for await (const page of bucket.list(stem)) for (const { key } of page) taken.add(key);
  if (!taken.has(stem + ending)) return stem + ending;
  for (let number = 1; ; number++) {
    const next = `${stem}_${number}`;
    if (!taken.has(next + ending) && !planned.has(next)) return next + ending;
  }
}

function compressed(bytes: Chunks, { compress }: BucketSink): Chunks {
  // A failure reaches the reader of the last stream.
  return compress ? pipeline(Readable.from(bytes), compress(), () => {}) : bytes;
}
