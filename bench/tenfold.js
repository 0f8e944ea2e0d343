import { megabytes } from './processes.js';
import { atMost } from './report.js';
import { alternate } from './rounds.js';
import { assertEqualAnswers, endpointRequest, requestTime } from './visits.js';

/**
 * Rows that compare `base` of `things` with ten times as many. `prepare` takes the count, and gives a
 * gateway of its own with the requests to send it: `{ gateway, requests, connections? }`.
 */
export async function tenfold(run, things, base, prepare) {
  const sizes = [];
  for (const count of [base, base * 10]) {
    const { gateway, requests, connections } = await prepare(count);
    await assertEqualAnswers(
      [gateway, endpointRequest()],
      [gateway, requests[0]],
      [gateway, requests.at(-1)],
    );
    sizes.push({
      name: `${count} ${things}`,
      gateway,
      measure: requestTime(run, gateway, requests, connections),
    });
  }
  const [few, many] = sizes;
  const [baseline, measured] = await alternate(run, { [few.name]: few.measure, [many.name]: many.measure });
  const [fewPeak, manyPeak] = sizes.map(({ name, gateway }) => ({
    name,
    value: megabytes(gateway.processes, 'VmHWM'),
  }));
  return {
    gateways: sizes.map((size) => size.gateway),
    rows: [
      { work: `Time of a request, ${many.name}`, unit: 'ms', measured, baseline, target: atMost(10) },
      {
        work: `Peak memory, ${many.name}`,
        unit: 'MB',
        measured: manyPeak,
        baseline: fewPeak,
        target: atMost(2),
      },
    ],
  };
}
