import { duration, secondsOf } from '../format.js';
import { type Child, html } from '../ui/dom.js';
import { liveTable } from '../ui/live-table.js';
import { badge, empty, heading, page, type Tone } from '../ui/parts.js';
import type { Header } from '../ui/table.js';
import type { View } from '../view.js';

const TONES: Readonly<Record<string, Tone>> = { done: 'good', error: 'bad', working: 'busy' };
const HEADERS: readonly (Header | string)[] = [
  ...['Created', 'Kind', 'Status', 'Pipe', 'Datasource'],
  { name: 'Took', style: 'number' },
  { name: 'Id and error', style: 'prose' },
];

interface Job {
  readonly id: string;
  readonly kind: string;
  readonly status: string;
  readonly created_at: string;
  readonly updated_at: string;
  readonly started_at: string | null;
  readonly datasource?: { readonly name: string };
  readonly pipe_name?: string;
  readonly progress_percentage?: number;
  readonly error?: string;
}

export const jobsView: View = async ({ api, signal }) => {
  const none = empty('No jobs', 'Copies, imports, deletes and populates of the last 48 hours show here.');
  const load = async (): Promise<Job[]> => (await api.get<{ jobs: Job[] }>('v0/jobs')).jobs;
  return page(
    heading('Jobs', 'The newest 100 of the last 48 hours, kept up to date. Times are in UTC.'),
    await liveTable(signal, load, HEADERS, rowOf, none),
  );
};

function rowOf(job: Job): Child[] {
  const { status, started_at: started, progress_percentage: progress } = job;
  const hasEnded = ['done', 'error', 'cancelled'].includes(status);
  return [
    job.created_at.slice(0, 19),
    job.kind,
    badge(status === 'working' && progress ? `working, ${Math.round(progress)}%` : status, TONES[status]),
    job.pipe_name ?? '',
    job.datasource?.name ?? '',
    hasEnded && started ? duration(secondsOf(job.updated_at) - secondsOf(started)) : '',
    html('div', {}, html('code', {}, job.id), job.error && html('p', {}, job.error)),
  ];
}
