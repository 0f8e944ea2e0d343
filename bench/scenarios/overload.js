import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { load } from '../load.js';
import { atLeast, under } from '../report.js';
import { median } from '../rounds.js';
import { ask } from '../servers.js';
import { assertEqualAnswers, endpointRequest, serveVisits } from '../visits.js';

/** Small enough for 256 connections to overfill the queue, and for the quiet tenant's 16 to have to wait in it. */
const QUEUE = { PIPEGATE_MAX_RUNNING_QUERIES: '4', PIPEGATE_MAX_WAITING_QUERIES: '64' };

export default async function overload(run) {
  const gateway = await serveVisits(run, { env: QUEUE });
  const [noisy, quiet] = ['noisy', 'quiet'].map((name) => endpointRequest('top_pages', name));
  await assertEqualAnswers([gateway, noisy], [gateway, quiet]);

  const round = async (seconds) => {
    const [flood, trickle, health] = await Promise.all([
      load(run, gateway, [noisy], { seconds, connections: 256, refusal: 429 }),
      load(run, gateway, [quiet], { seconds }),
      slowestHealth(gateway, seconds),
    ]);
    return { flood, trickle, health };
  };
  await round(run.warmUpSeconds);
  const counted = [];
  while (counted.length < run.rounds) counted.push(await round(run.seconds));
  assert(
    counted.every(({ flood }) => flood.refused > 0),
    'The noisy tenant got no 429: the queue never filled',
  );
  const medianOf = (figure) => median(counted.map(figure));
  return [
    {
      work: 'Overload: the quiet tenant, 16 connections, never refused',
      unit: 'answers/s',
      measured: { value: medianOf(({ trickle }) => trickle.value) },
      baseline: {
        name: `the noisy one, 256 connections, ${Math.round(medianOf(({ flood }) => flood.refused))} refusals a round`,
        value: medianOf(({ flood }) => flood.value),
      },
      target: atLeast(0.5),
    },
    {
      work: 'Overload: the slowest health check',
      unit: 'ms',
      measured: { value: Math.max(...counted.map(({ health }) => health)) },
      target: under(1000),
    },
  ];
}

async function slowestHealth(gateway, seconds) {
  const deadline = performance.now() + seconds * 1000;
  let slowest = 0;
  while (performance.now() < deadline) {
    await sleep(100);
    const started = performance.now();
    await ask(gateway, '/v0/health', { token: '' });
    slowest = Math.max(slowest, performance.now() - started);
  }
  return slowest;
}
