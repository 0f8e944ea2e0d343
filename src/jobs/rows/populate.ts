import { GatewayError, wrongResourceType } from '../../base/error.js';
import type { ViewDefinition } from '../../deploy/schema/view-definition.js';
import { existingDatasource } from '../../project/find.js';
import type { Pipe } from '../../project/project.js';
import { isMergeTree } from '../../sql/engine-clauses.js';
import { quoted } from '../../sql/quote.js';
import type { OnProgress } from '../../tables/backfill.js';
import type { LiveTable } from '../../tables/live-tables.js';
import { Snapshot } from '../../tables/snapshot.js';
import type { JobParts } from '../parts.js';
import type { Job, JobDetails } from '../queue/job.js';
import type { JobRequest } from '../queue/jobs.js';
import { appendAtOnce } from './append.js';
import type { Condition } from './condition.js';
import { prepareRecompute, refuseDirectRows, sourceOfView, sourcesOfOtherViews } from './recompute.js';
import type { RowChange } from './row-changes.js';
import { changeRows } from './row-changes.js';

export interface Population {
  /** On the rows of the view's source. */
  readonly condition?: Condition;
  /** The share of those rows to take, at random. */
  readonly subset?: number;
  /** Whether the result takes the place of what the view has written so far. */
  readonly truncate: boolean;
}

type Populate = (
  change: RowChange,
  view: ViewDefinition,
  population: Population,
  onProgress: OnProgress,
  jobId: string,
) => Promise<void>;

/** Runs a materialized view over the rows that its source already has. `details` are shown with the job. */
export function startPopulate(
  parts: JobParts,
  pipe: Pipe,
  population: Population,
  details: JobDetails,
): Promise<Job> {
  if (pipe.role.type !== 'materialized') throw notMaterialized(pipe);
  const datasource = existingDatasource(parts.coordinator.live.project(), pipe.role.target);
  const populate = population.truncate ? populateAnew : populateOnTop;
  const run: JobRequest['run'] = async ({ id: jobId, signal, progress }) => {
    await parts.serviceLog.recording({ eventType: 'populateview', datasource, pipe, jobId }, () =>
      changeRows(parts, datasource.name, signal, async (change) => {
        const view = change.flow.incoming.find(({ name }) => name === pipe.name);
        if (!view) throw notMaterialized(pipe);
        const onProgress: OnProgress = (share) => progress({ progress_percentage: Math.floor(share * 99) });
        await populate(change, view, population, onProgress, jobId);
      }),
    );
    return { progress_percentage: 100 };
  };
  const shown = { ...details, progress_percentage: 0 };
  return parts.jobs.start({ kind: 'populateview', pipe, datasource, details: shown, run });
}

/** Rows that arrive meanwhile are all kept, as the live view would have kept them. */
const populateAnew: Populate = async (change, view, population, onProgress) => {
  const { flow, backfill, live } = change;
  await prepareRecompute(change, flow.tables);
  const own = { ...(await sourceOfView(change, view)), where: whereOf(population) };
  const source = live(view.source.table);
  if (source.engine === 'Null')
    throw wrongResourceType(`"${source.table}" is a Null table, which keeps no rows`);
  requireMergeTree(source);
  const others = await sourcesOfOtherViews(change, (other) => other === view);
  await backfill.start([own, ...others], onProgress);
  await change.swap(() => refuseDirectRows(change, flow.tables));
};

/** Rows that arrive after the snapshot are left to the live view. */
const populateOnTop: Populate = async (change, view, population, onProgress, jobId) => {
  const { temporary, backfill } = change;
  const table = view.localSource;
  if (table === undefined) throw wrongResourceType(`The source of "${view.name}" is in another database`);
  requireMergeTree(change.live(table));
  const snapshot = await Snapshot.prepare(temporary, view.source);
  await change.hold([table], async () => {
    if (!population.condition) await refuseDoubleCount(change, view);
    await snapshot.take();
  });
  await appendAtOnce(change, jobId, async (staging) => {
    const into = await backfill.addRelay(view.source);
    await backfill.addView(view, into, staging, { joinsLive: true });
    const source = { table: view.source, into, where: whereOf(population) };
    await backfill.copySnapshot(source, snapshot, onProgress);
  });
};

async function refuseDoubleCount(
  { temporary, flow, live }: RowChange,
  { target }: ViewDefinition,
): Promise<void> {
  const counting = flow.tables.filter((table) => !/ReplacingMergeTree|^Null/.test(live(table).engine));
  for (const table of counting) {
    if ((await temporary.read(`SELECT 1 FROM ${quoted(live(table))} LIMIT 1`)).length === 0) continue;
    throw new GatewayError(
      'unsafe_recompute',
      `"${table}" already has rows, which could count twice. Send truncate=true to work "${target}" out again, or a populate_condition for the rows that it lacks`,
    );
  }
}

function whereOf({ condition, subset = 1 }: Population): string {
  return `${condition?.guardedSql ?? '1'} AND ${subset < 1 ? `randCanonical() < ${subset}` : '1'}`;
}

function notMaterialized({ name }: Pipe): GatewayError {
  return wrongResourceType(`The pipe '${name}' is not materialized`);
}

/** Any other table would be copied row by row while its writers wait. */
function requireMergeTree({ table, engine }: LiveTable): void {
  if (isMergeTree(engine)) return;
  throw wrongResourceType(`"${table}" is a ${engine} table, and this needs one of the MergeTree family`);
}
