import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startServing } from '../../support/cli.js';
import { startClickHouseServer } from '../../support/clickhouse-server.js';
import { removeFolder, writeFolder } from '../../support/gateway.js';
import { lacks } from '../../support/programs.js';
import { cannotMount, mountSmallDisk } from '../../support/small-disk.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { childrenOf } from '../engine-child.js';
import { createActors } from './actors.js';
import { findBroken, projectFiles } from './ledger.js';

const SECONDS = Number(process.env.PIPEGATE_TEST_SOAK_SECONDS ?? 20);
const SEED = Number(process.env.PIPEGATE_TEST_SEED ?? 1);
const TIMEOUT_MS = (SECONDS + 300) * 1000;
const PATIENTLY = { timeout: 200_000, interval: 200 };

/** Numbers from 0 to 1. The seed fixes the order of the faults and the shape of the work, but not their timing. */
function randomNumbers(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat(9999)), { seed, numRuns: 10_007 });
  let at = 0;
  return () => numbers[at++ % numbers.length] / 10_000;
}

/** `faultsOf` gives the engine's own faults by name, and is given the gateway and the random numbers. */
async function soak(env, faultsOf) {
  const folder = writeFolder(projectFiles(0));
  const settings = { ...env, PIPEGATE_SPOOL_DIR: join(folder, '.spool') };
  const start = () => startServing(['serve', folder], { env: settings, healthy: false });
  const counts = {};
  const count = (name, amount = 1) => {
    counts[name] = (counts[name] ?? 0) + amount;
  };
  let gateway = await start();
  let isRunning = true;
  onTestFinished(async () => {
    isRunning = false;
    await gateway.stop('SIGKILL');
    removeFolder(folder);
  });
  const call = (path, options) => gateway.call(path, options).catch(() => ({ status: 0 }));
  const ready = () => vi.waitUntil(async () => (await call('/v0/health')).status === 200, PATIENTLY);
  async function restart() {
    await gateway.stop('SIGKILL');
    count('failed disk writes', gateway.stdout.split('ended (a write to its disk failed)').length - 1);
    if (process.env.PIPEGATE_TEST_LOG)
      appendFileSync(process.env.PIPEGATE_TEST_LOG, gateway.stdout + gateway.stderr);
    gateway = await start();
    await ready();
  }
  await ready();

  const [ledger, copyJobs] = [new Map(), new Map()];
  const actors = createActors({ call, random: randomNumbers(SEED + 1), count, ledger, copyJobs });
  const working = Promise.all(
    actors.map(async (act) => {
      while (isRunning) await act();
    }),
  );
  working.catch(() => {});
  const random = randomNumbers(SEED);
  const faults = Object.entries({ 'gateway kills': restart, ...faultsOf(() => gateway, random) });
  const end = performance.now() + SECONDS * 1000;
  // Each kind comes once, and then at random.
  for (let round = 0; round < faults.length || performance.now() < end; round++) {
    await sleep(1000 + 9000 * random() ** 2 * Math.min(2, SECONDS / 60));
    const [name, cause] = faults[round] ?? faults[Math.floor(random() * faults.length)];
    await cause();
    count(name);
  }
  isRunning = false;
  await working;

  for (const [request, id] of copyJobs) {
    const hasEnded = async () => /^(done|error)$/.exec((await call(`/v0/jobs/${id}`)).json?.status)?.[0];
    const status = await vi.waitUntil(hasEnded, PATIENTLY);
    ledger.get(request).outcome = status === 'done' ? 'stored' : 'refused';
    count(`copies ${status}`);
  }
  await vi.waitUntil(async () => (await call('/v0/health')).json?.spool?.bytes === 0, PATIENTLY);
  await restart();
  const { json, text } = await call('/v0/pipes/stored.json');
  expect(json.data, text).toBeDefined();
  for (const { rows, outcome } of ledger.values()) if (outcome === 'stored') count('rows acknowledged', rows);
  console.log(`Seed ${SEED}, ${SECONDS} s: ${JSON.stringify(counts)}`);
  expect(findBroken(ledger, json.data)).toEqual([]);
  expect(counts['events stored']).toBeGreaterThan(0);
}

test.skipIf(cannotMount())(
  'the embedded engine keeps every promise through kills and a flapping disk',
  async () => {
    const disk = mountSmallDisk(200 + SECONDS * 2);
    onTestFinished(() => disk.unmount());
    await soak({ PIPEGATE_DATA_DIR: join(disk.path, 'data') }, (gateway, random) => ({
      'engine kills': () => {
        for (const pid of childrenOf(gateway().child.pid)) process.kill(pid, 'SIGKILL');
      },
      'spells of a flapping disk': async () => {
        for (let flap = 0; flap < 5; flap++) {
          disk.fill();
          await sleep(400 * random());
          disk.free();
          await sleep(800 * random());
        }
      },
    }));
  },
  TIMEOUT_MS,
);

test.skipIf(lacks('cc'))(
  'a server keeps every promise through kills and outages',
  async () => {
    const server = await startClickHouseServer();
    const proxy = await startTcpProxy(server.url);
    onTestFinished(async () => {
      await proxy.stop();
      await server.stop();
    });
    const isIdle = async () =>
      (await server.sql(
        "SELECT count() FROM system.processes WHERE query_kind != 'Select' AND query_kind != ''",
      )) === '0\n';
    await soak({ CLICKHOUSE_URL: proxy.url, CLICKHOUSE_DATABASE: 'pipegate' }, (_, random) => ({
      'cut connections': async () => {
        await proxy.cut();
        await sleep(3000 * random());
        await proxy.restore();
      },
      freezes: async () => {
        server.freeze();
        await sleep(2000 + 6000 * random());
        server.thaw();
      },
      // A server that is killed between logging a token and committing its part drops the retry. No client can mend that.
      'server restarts': async () => {
        await proxy.cut();
        await vi.waitUntil(isIdle, PATIENTLY);
        await server.resume();
        await proxy.restore();
      },
    }));
  },
  TIMEOUT_MS,
);
