/**
 * Warms each contestant up, then runs them one at a time, in the opposite order each round so that a drift
 * in the machine's speed favours none. A contestant takes the seconds to run for, and gives a sample:
 * `{ value, cpu? }`. The result has each one's name, median, range and median CPU times.
 */
export async function alternate(run, contestants, { rounds = run.rounds, seconds = run.seconds } = {}) {
  const order = Object.entries(contestants).map(([name, measure]) => ({ name, measure, samples: [] }));
  for (const { measure } of order) await measure(run.warmUpSeconds);
  for (let round = 0; round < rounds; round++) {
    for (const { measure, samples } of round % 2 ? order.toReversed() : order)
      samples.push(await measure(seconds));
  }
  return order.map(({ name, samples }) => summarize(name, samples));
}

export function median(values) {
  const sorted = values.toSorted((left, right) => left - right);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

function summarize(name, samples) {
  const values = samples.map((sample) => sample.value);
  const cpu = Object.keys(samples[0].cpu ?? {}).map((key) => [
    key,
    median(samples.map((each) => each.cpu[key])),
  ]);
  return {
    name,
    value: median(values),
    range: values.length > 1 ? [Math.min(...values), Math.max(...values)] : undefined,
    cpu: Object.fromEntries(cpu),
  };
}
