import { tenfold } from '../tenfold.js';
import { endpointRequest, serveVisits } from '../visits.js';

export default async function manyConnections(run) {
  const { rows } = await tenfold(run, 'connections', 16, async (connections) => ({
    gateway: await serveVisits(run),
    requests: [endpointRequest()],
    connections,
  }));
  return rows;
}
