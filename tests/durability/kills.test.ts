import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startServing } from '../support/cli.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { removeFolder, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { childrenOf, freezeBetweenCommits, isRunning } from './engine-child.js';
import { brokenPromises, files, post, startWriters, until } from './ledger.js';

/** `pipegate serve` under writers that keep posting across its restarts. */
async function serveUnderLoad({ env, kinds } = {}) {
  const folder = writeFolder(files);
  const start = () => startServing(['serve', folder], { env });
  let gateway = await start();
  const call = (path, options) => gateway.call(path, options);
  const writers = startWriters(call, kinds);
  onTestFinished(async () => {
    writers.abandon();
    await gateway.stop('SIGKILL');
    removeFolder(folder);
  });
  await writers.progress();
  return {
    call,
    writers,
    dataDir: join(folder, '.pipegate'),
    children: () => childrenOf(gateway.child.pid),
    kill: () => gateway.stop('SIGKILL'),
    async restart() {
      gateway = await start();
    },
    async brokenPromises() {
      await writers.progress();
      await writers.finish();
      return brokenPromises(call, writers.answers);
    },
  };
}

describe.runIf(process.platform === 'linux')('on the embedded engine', () => {
  test('a killed gateway keeps its promises, and leaves no process behind', async () => {
    const serving = await serveUnderLoad();
    const children = serving.children();
    expect(children).toHaveLength(1);
    await serving.kill();
    await until(() => !children.some(isRunning));
    await serving.restart();
    expect(await serving.brokenPromises()).toEqual([]);
  });

  test('an insert that only some views had when everything was killed is finished at the next start', async () => {
    const serving = await serveUnderLoad({ kinds: ['plain'] });
    const [engine] = serving.children();
    await freezeBetweenCommits(engine, serving.dataDir);
    const killed = serving.kill();
    process.kill(engine, 'SIGKILL');
    await killed;
    await serving.restart();
    expect(await serving.brokenPromises()).toEqual([]);
  });

  test('an engine that is killed between the commits of an insert loses and doubles nothing', async () => {
    const serving = await serveUnderLoad();
    const [engine] = serving.children();
    await freezeBetweenCommits(engine, serving.dataDir);
    process.kill(engine, 'SIGKILL');
    await until(() => serving.children().some((pid) => pid !== engine));
    expect(await serving.brokenPromises()).toEqual([]);
  });
});

describe.skipIf(lacks('cc'))('on a server', () => {
  async function serveThroughProxy() {
    const server = await startClickHouseServer();
    const proxy = await startTcpProxy(server.url);
    onTestFinished(async () => {
      await proxy.stop();
      await server.stop();
    });
    const env = { CLICKHOUSE_URL: proxy.url, CLICKHOUSE_DATABASE: 'pipegate' };
    return { server, proxy, serving: await serveUnderLoad({ env }) };
  }

  test('a killed gateway keeps its promises', async () => {
    const { serving } = await serveThroughProxy();
    await serving.kill();
    await serving.restart();
    expect(await serving.brokenPromises()).toEqual([]);
  });

  test('lost replies, refused connections and a killed server lose and double nothing', async () => {
    const { server, proxy, serving } = await serveThroughProxy();
    const { answers, progress } = serving.writers;
    for (const request of ['lost-1', 'lost-2']) {
      proxy.loseNextReply(request);
      answers.set(request, await post(serving.call, request, request === 'lost-2'));
      expect(answers.get(request)).toBe(202);
    }

    await proxy.cut();
    // With a key, the request fails at its look-up, and does not queue behind an insert that is in doubt.
    answers.set('refused', await post(serving.call, 'refused', true));
    expect(answers.get('refused')).toBe(503);
    await proxy.restore();
    await progress();

    // A server that is killed between logging a token and committing its part drops the retry, and only
    // the embedded engine can repair that. So the inserts in doubt end first, and are retried after the kill.
    await proxy.cut();
    const inserts = "SELECT count() FROM system.processes WHERE query_kind = 'Insert'";
    await until(async () => (await server.sql(inserts)) === '0\n');
    await server.resume();
    await proxy.restore();
    expect(await serving.brokenPromises()).toEqual([]);
  });

  test('requests that are refused while the server is away store nothing', async () => {
    const { proxy, serving } = await serveThroughProxy();
    const { answers, finish } = serving.writers;
    await finish();
    await proxy.cut();
    await until(async () => (await serving.call('/v0/health')).status === 503);
    for (const request of ['away-1', 'away-2']) answers.set(request, await post(serving.call, request));
    expect([answers.get('away-1'), answers.get('away-2')]).toEqual([503, 503]);
    await proxy.restore();
    answers.set('back', await post(serving.call, 'back'));
    expect(answers.get('back')).toBe(202);
    expect(await brokenPromises(serving.call, answers)).toEqual([]);
  });
});
