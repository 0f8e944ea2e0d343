import { listEndpoints } from '../catalogue.js';
import { browse } from '../ui/browse.js';
import type { View } from '../view.js';
import { EndpointPage } from './endpoint-page.js';

export const endpointsView: View = async (context) =>
  browse({
    section: 'endpoints',
    items: await listEndpoints(context.api),
    chosen: context.route.name,
    details: (pipe) => new EndpointPage(pipe, context).element,
  });
