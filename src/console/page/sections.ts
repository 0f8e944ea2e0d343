import { endpointsView } from './endpoints/endpoints.js';
import type { Claims } from './session.js';
import type { View } from './view.js';
import { connectorsView } from './views/connectors.js';
import { datasourcesView } from './views/datasources.js';
import { graphView } from './views/graph.js';
import { jobsView } from './views/jobs.js';
import { usageView } from './views/usage.js';

export interface NavSection {
  readonly id: string;
  readonly title: string;
  readonly view: View;
  /** Whether a JWT with this scope has anything to see here. Other tokens are offered every section. */
  readonly isFor?: (scope: Claims['scopes'][number]) => boolean;
}

/** The console's top bar, in order. A new panel is a view and a line here. */
const SECTIONS: readonly [NavSection, ...NavSection[]] = [
  { id: 'endpoints', title: 'Endpoints', view: endpointsView, isFor: () => true },
  {
    id: 'datasources',
    title: 'Datasources',
    view: datasourcesView,
    isFor: ({ type, resource }) => type === 'DATASOURCES:READ' && !resource.endsWith('.pipe_stats_rt'),
  },
  { id: 'graph', title: 'Graph', view: graphView },
  {
    id: 'usage',
    title: 'Usage',
    view: usageView,
    isFor: ({ resource }) => resource.endsWith('.pipe_stats_rt'),
  },
  { id: 'jobs', title: 'Jobs', view: jobsView, isFor: ({ type }) => type === 'DATASOURCES:APPEND' },
  { id: 'connectors', title: 'Connectors', view: connectorsView },
];

export function sectionsFor(claims: Claims | undefined): NavSection[] {
  return SECTIONS.filter(({ isFor }) => !claims || (isFor && claims.scopes.some(isFor)));
}

export function findSection(id: string, claims: Claims | undefined): NavSection {
  return sectionsFor(claims).find((section) => section.id === id) ?? SECTIONS[0];
}
