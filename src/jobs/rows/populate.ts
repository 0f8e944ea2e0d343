import { existingDatasource } from '../../auth/access.js';
import { GatewayError } from '../../base/error.js';
import type { ViewDefinition } from '../../deploy/schema/view-definition.js';
import type { ServiceLog } from '../../observe/service-log.js';
import type { Pipe, Project } from '../../project/project.js';
import type { Job } from '../queue/job.js';
import type { Jobs } from '../queue/jobs.js';
import { recorded } from '../recorded.js';
import { appendAtOnce } from './append.js';
import type { Condition } from './condition.js';
import { draftAnew, feedOf, feedsOfOthers, pourFeeds, refuseDirectRows } from './recompute.js';
import type { Change, Drafts } from './row-changes.js';

export interface Population {
  /** On the rows of the view's source. */
  readonly condition?: Condition;
  /** The share of those rows to take, at random. */
  readonly subset?: number;
  /** Whether the result takes the place of what the view has written so far. */
  readonly truncate: boolean;
}

type OnProgress = (share: number) => void;

/** Runs a materialized view over the rows that its source already has. */
export class Populator {
  constructor(
    private readonly jobs: Jobs,
    private readonly drafts: Drafts,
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
          this.drafts.change(datasource.name, signal, async (change) => {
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
  change: Change,
  view: ViewDefinition,
  population: Population,
  onProgress: OnProgress,
): Promise<void> {
  await draftAnew(change, change.flow.tables);
  const own = { ...(await feedOf(change, view)), where: whereOf(population), laterWhere: '1' };
  const { engine } = change.draft.live.get(own.table);
  if (engine === 'Null')
    throw new GatewayError('wrong_resource_type', `"${own.table}" is a Null table, which keeps no rows`);
  const others = await feedsOfOthers(
    change,
    change.flow.incoming.filter((other) => other !== view),
  );
  const catchUp = await pourFeeds(change, [own, ...others], onProgress);
  await change.swap(() => refuseDirectRows(change, change.flow.tables).then(catchUp));
}

/** Rows that arrive after the snapshot are left to the live view. */
async function populateOnTop(
  change: Change,
  view: ViewDefinition,
  population: Population,
  onProgress: OnProgress,
): Promise<void> {
  const { draft } = change;
  const table = view.localSource;
  if (table === undefined)
    throw new GatewayError('wrong_resource_type', `The source of "${view.name}" is in another database`);
  const from = await change.hold([table], async () => {
    if (!population.condition) await refuseDoubleCount(change, view);
    return draft.link(table);
  });
  await appendAtOnce(change, async (staging) => {
    const to = await draft.createBare(table, 'Null');
    await draft.addView(view, to, { target: staging });
    await draft.pourGradually({ table, from, to, where: whereOf(population) }, onProgress);
  });
}

async function refuseDoubleCount({ draft, flow }: Change, { target }: ViewDefinition): Promise<void> {
  const counting = flow.tables.filter(
    (table) => !/ReplacingMergeTree|^Null/.test(draft.live.get(table).engine),
  );
  for (const table of counting) {
    if ((await draft.read(`SELECT 1 FROM ${draft.place(table)} LIMIT 1`)).length === 0) continue;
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
