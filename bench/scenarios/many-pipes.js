import { atMost } from '../report.js';
import { tenfold } from '../tenfold.js';
import { endpointRequest, serveVisits, topPagesPipe } from '../visits.js';

export default async function manyPipes(run) {
  const base = run.quick ? 10 : 100;
  const { rows, gateways } = await tenfold(run, 'pipes', base, async (count) => {
    const names = Array.from({ length: count }, (_, index) => `pages_${index}`);
    const files = Object.fromEntries(names.map((name) => [`${name}.pipe`, topPagesPipe()]));
    return {
      gateway: await serveVisits(run, { files }),
      requests: names.map((name) => endpointRequest(name)),
    };
  });
  const [few, many] = gateways;
  const firstStart = {
    work: `First start, ${base * 10} pipes`,
    unit: 's',
    measured: { value: many.startSeconds },
    baseline: { name: `${base} pipes`, value: few.startSeconds },
    target: atMost(10),
  };
  return [firstStart, ...rows];
}
