import type { Api } from '../api.js';
import { type Child, html } from '../dom.js';
import { liveCard } from '../live-card.js';
import { badge, empty, heading, page } from '../parts.js';
import { type Header, table } from '../table.js';
import type { View } from '../view.js';

const TONES: Readonly<Record<string, 'good' | 'bad' | 'busy'>> = {
  running: 'good',
  starting: 'busy',
  retrying: 'bad',
  failed: 'bad',
};
const HEADERS: readonly Header[] = [
  ...['Name', 'Kind', 'Connection', 'State'].map((name) => ({ name })),
  { name: 'Lag', style: 'number' },
  { name: 'Last success' },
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
  const card = await liveCard(
    signal,
    () => listConnectors(api),
    (connectors) => (connectors.length > 0 ? table(HEADERS, connectors.map(rowOf)) : none),
  );
  return page(
    heading(
      'Connectors',
      'As this gateway sees them. Lag counts the messages or objects that wait. Times are in UTC.',
    ),
    card,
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
