import type { JobVisibility } from '../../auth/job-access.js';
import type { Engine } from '../../engine/engine.js';
import { literal } from '../../sql/quote.js';
import { JOBS } from '../../state/service-tables.js';
import { StateTable } from '../../state/state-table.js';
import { type Job, type JobStatus, UNFINISHED } from './job.js';

/** A job only moves forward, so of two gateways that write it at once, the one that is further along wins. */
const STAGE: Readonly<Record<JobStatus, number>> = {
  waiting: 0,
  working: 1,
  cancelling: 2,
  done: 4,
  error: 4,
  cancelled: 4,
};
/** Below the final stages, so that the end which its own gateway records wins over one that the sweep presumed. */
const PRESUMED_END = 3;
const LISTED_JOBS = 100;

export interface JobFilter {
  /** The value that each of these columns must have. */
  readonly equal: Partial<Record<'job_id' | 'job_type' | 'status' | 'pipe_id' | 'pipe_name', string>>;
  /** Unix milliseconds. */
  readonly createdAfter?: number;
  readonly createdBefore?: number;
  /** Only jobs of one of these. Absent for an admin. */
  readonly visible?: JobVisibility;
}

/** The jobs of every gateway, in the state database. */
export class JobStore {
  private readonly table: StateTable;

  constructor(
    engine: Engine,
    private readonly workspaceId: () => string,
  ) {
    this.table = new StateTable(engine, JOBS);
  }

  save(job: Job): Promise<void> {
    return this.table.write([this.rowOf(job, STAGE[job.status])]);
  }

  /** For jobs whose gateway is gone. */
  savePresumedEnds(jobs: readonly Job[]): Promise<void> {
    return this.table.write(jobs.map((job) => this.rowOf(job, PRESUMED_END)));
  }

  /** Newest first. */
  list({ equal, createdAfter, createdBefore, visible }: JobFilter): Promise<Job[]> {
    const conditions = [
      ...Object.entries(equal).map(
        ([column, value]) => value !== undefined && `${column} = ${literal(value)}`,
      ),
      createdAfter !== undefined && `toUnixTimestamp64Milli(created_at) >= ${createdAfter}`,
      createdBefore !== undefined && `toUnixTimestamp64Milli(created_at) <= ${createdBefore}`,
      visible && visibleCondition(visible),
    ].filter(Boolean);
    const where = ['1', ...conditions].join(' AND ');
    return this.read(`WHERE ${where} ORDER BY created_at DESC LIMIT ${LISTED_JOBS}`);
  }

  unfinished(): Promise<Job[]> {
    return this.read(`WHERE ${isAmong('status', UNFINISHED)}`);
  }

  /** Those of these jobs that another gateway has cancelled, or has ended because it took this one for dead. */
  stoppedElsewhere(ids: readonly string[]): Promise<Job[]> {
    return this.read(`WHERE ${isAmong('job_id', ids)} AND status NOT IN ('waiting', 'working')`);
  }

  private async read(clauses: string): Promise<Job[]> {
    const rows = await this.table.read<{ record: string }>('record', clauses);
    return rows.map(({ record }): Job => JSON.parse(record));
  }

  private rowOf(job: Job, stage: number): Record<string, unknown> {
    const time = (milliseconds: number): string => new Date(milliseconds).toISOString();
    return {
      job_id: job.id,
      job_type: job.kind,
      status: job.status,
      pipe_id: job.pipe?.id ?? '',
      pipe_name: job.pipe?.name ?? '',
      datasource_id: job.datasource?.id ?? '',
      datasource_name: job.datasource?.name ?? '',
      error: job.error ?? null,
      created_at: time(job.createdAt),
      started_at: job.startedAt === undefined ? null : time(job.startedAt),
      updated_at: time(job.updatedAt),
      job_metadata: JSON.stringify({ ...job.details, pipe_name: job.pipe?.name }),
      workspace_id: this.workspaceId(),
      record: JSON.stringify(job),
      version: stage * 2 ** 48 + job.updatedAt,
    };
  }
}

function visibleCondition({ datasources, pipes, kind }: JobVisibility): string {
  const ofKind = kind === undefined ? '' : ` AND job_type = ${literal(kind)}`;
  return `if(pipe_name = '', ${isAmong('datasource_name', datasources)}${ofKind}, ${isAmong('pipe_name', pipes)})`;
}

function isAmong(column: string, values: readonly string[] | 'all'): string {
  if (values === 'all') return '1';
  return values.length === 0 ? '0' : `${column} IN (${values.map(literal).join(', ')})`;
}
