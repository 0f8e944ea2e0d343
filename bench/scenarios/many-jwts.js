import { tenfold } from '../tenfold.js';
import { endpointRequest, serveVisits } from '../visits.js';

export default async function manyJwts(run) {
  const { rows } = await tenfold(run, 'JWTs', run.quick ? 10 : 200, async (count) => ({
    gateway: await serveVisits(run),
    requests: Array.from({ length: count }, (_, index) => endpointRequest('top_pages', `user ${index}`)),
  }));
  return rows;
}
