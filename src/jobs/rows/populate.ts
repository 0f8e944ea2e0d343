import { GatewayError } from '../../base/error.js';
import type { ViewDefinition } from '../../deploy/schema/view-definition.js';
import type { ServiceLog } from '../../observe/service-log.js';
import { existingDatasource } from '../../project/find.js';
import type { Pipe, Project } from '../../project/project.js';
import { isMergeTree } from '../../sql/engine-clauses.js';
import { quoted } from '../../sql/table-name.js';
import type { OnProgress } from '../../tables/backfill.js';
import type { LiveTable } from '../../tables/live-tables.js';
import { Snapshot } from '../../tables/snapshot.js';
import type { Job } from '../queue/job.js';
import type { Jobs } from '../queue/jobs.js';
import { recorded } from '../recorded.js';
import { appendAtOnce } from './append.js';
import type { Condition } from './condition.js';
import { prepareRecompute, refuseDirectRows, sourceOfView, sourcesOfOtherViews } from './recompute.js';
import type { RowChange, RowChanges } from './row-changes.js';

export interface Population {
  /** On the rows of the view's source. */
  readonly condition?: Condition;
  /** The share of those rows to take, at random. */
  readonly subset?: number;
  /** Whether the result takes the place of what the view has written so far. */
  readonly truncate: boolean;
}

/** Runs a materialized view over the rows that its source already has. */
export class Populator {
  constructor(
    private readonly jobs: Jobs,
    private readonly changes: RowChanges,
    private readonly serviceLog: ServiceLog,
  ) {}

  start(project: Project, pipe: Pipe, population: Population, details: Job['details']): Promise<Job> {
    if (pipe.role.type !== 'materialized') throw notMaterialized(pipe);
    const datasource = existingDatasource(project, pipe.role.target);
    const populate = population.truncate ? populateAnew : populateOnTop;
    return this.jobs.start({
      kind: 'populateview',
      pipe,
      datasource,
      details: { ...details, progress_percentage: 0 },
      run: async ({ id, signal, progress }) => {
        const onProgress: OnProgress = (share) => progress({ progress_percentage: Math.floor(share * 99) });
        await recorded(this.serviceLog, { eventType: 'populateview', datasource, pipe, jobId: id }, () =>
          this.changes.run(datasource.name, signal, async (change) => {
            const view = change.flow.incoming.find(({ name }) => name === pipe.name);
            if (!view) throw notMaterialized(pipe);
            await populate(change, view, population, onProgress);
            return {};
          }),
        );
        return { progress_percentage: 100 };
      },
    });
  }
}

/** Rows that arrive meanwhile are all kept, as the live view would have kept them. */
async function populateAnew(
  change: RowChange,
  view: ViewDefinition,
  population: Population,
  onProgress: OnProgress,
): Promise<void> {
  const { flow, backfill, live } = change;
  await prepareRecompute(change, flow.tables);
  const own = { ...(await sourceOfView(change, view)), where: whereOf(population) };
  const source = live(view.source.table);
  if (source.engine === 'Null')
    throw new GatewayError('wrong_resource_type', `"${source.table}" is a Null table, which keeps no rows`);
  requireMergeTree(source);
  const others = await sourcesOfOtherViews(
    change,
    flow.incoming.filter((other) => other !== view),
  );
  await backfill.start([own, ...others], onProgress);
  await change.swap(() => refuseDirectRows(change, flow.tables));
}

/** Rows that arrive after the snapshot are left to the live view. */
async function populateOnTop(
  change: RowChange,
  view: ViewDefinition,
  population: Population,
  onProgress: OnProgress,
): Promise<void> {
  const { temporary, backfill } = change;
  const table = view.localSource;
  if (table === undefined)
    throw new GatewayError('wrong_resource_type', `The source of "${view.name}" is in another database`);
  requireMergeTree(change.live(table));
  const snapshot = await Snapshot.prepare(temporary, view.source);
  await change.hold([table], async () => {
    if (!population.condition) await refuseDoubleCount(change, view);
    await snapshot.take();
  });
  await appendAtOnce(change, async (staging) => {
    const into = await backfill.addRelay(view.source);
    await backfill.addView(view, into, staging, { joinsLive: true });
    await backfill.copySnapshot(
      { table: view.source, into, where: whereOf(population) },
      snapshot,
      onProgress,
    );
  });
}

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
  return new GatewayError('wrong_resource_type', `The pipe '${name}' is not materialized`);
}

/** Any other table would be copied row by row while its writers wait. */
function requireMergeTree({ table, engine }: LiveTable): void {
  if (isMergeTree(engine)) return;
  throw new GatewayError(
    'wrong_resource_type',
    `"${table}" is a ${engine} table, and this needs one of the MergeTree family`,
  );
}
