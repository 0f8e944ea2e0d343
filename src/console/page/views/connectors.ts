import type { Api } from '../api.js';
import { type Child, html } from '../ui/dom.js';
import { liveTable } from '../ui/live-table.js';
import { badge, empty, heading, page, type Tone } from '../ui/parts.js';
import type { Header } from '../ui/table.js';
import type { View } from '../view.js';

const TONES: Readonly<Record<string, Tone>> = {
  running: 'good',
  starting: 'busy',
  retrying: 'bad',
  failed: 'bad',
};
const HEADERS: readonly (Header | string)[] = [
  ...['Name', 'Kind', 'Connection', 'State'],
  { name: 'Lag', style: 'number' },
  'Last success',
  { name: 'Last error', style: 'prose' },
];

interface Connector {
  readonly name: string;
  readonly service: string;
  readonly connection: string | null;
  readonly state: string;
  readonly lag: number | null;
  readonly last_error: string | null;
  readonly last_error_at: string | null;
  readonly last_success_at: string | null;
}

export const connectorsView: View = async ({ api, signal }) => {
  const none = empty('No connectors', 'Kafka and S3 datasources, and sink pipes, show here.');
  return page(
    heading(
      'Connectors',
      'As this gateway sees them. Lag counts the messages or objects that wait. Times are in UTC.',
    ),
    await liveTable(signal, () => listConnectors(api), HEADERS, rowOf, none),
  );
};

async function listConnectors(api: Api): Promise<(Connector & { role: string })[]> {
  const { sources, sinks } = await api.get<{ sources: Connector[]; sinks: Connector[] }>('v0/connectors');
  return [
    ...sources.map((source) => ({ ...source, role: 'source' })),
    ...sinks.map((sink) => ({ ...sink, role: 'sink' })),
  ];
}

function rowOf(connector: Connector & { role: string }): Child[] {
  const { last_error: error, state } = connector;
  return [
    connector.name,
    `${connector.service} ${connector.role}`,
    connector.connection ?? '',
    badge(state, TONES[state]),
    connector.lag?.toLocaleString('en') ?? '',
    timeOf(connector.last_success_at),
    error === null
      ? ''
      : html('div', {}, html('code', {}, timeOf(connector.last_error_at)), html('p', {}, error)),
  ];
}

function timeOf(iso: string | null): string {
  return iso?.slice(0, 19).replace('T', ' ') ?? '';
}
