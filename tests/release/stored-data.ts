import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { writeFolder } from '../support/gateway.js';
import { files, liveFiles, slowFiles } from './project.js';
import { succeed } from './releases.js';
import { env, serve, until } from './serve.js';

export const KEYED_SALE = { id: 4, tenant: 'b', amount: 40 };
export const WITH_KEY = { headers: { 'Idempotency-Key': 'sale-4' } };
export const QUARANTINE = 'SELECT * FROM sales_quarantine';
export const FIRST_REQUEST = "SELECT * FROM tinybird.pipe_stats_rt WHERE parameters['mark'] = 'first'";

/**
 * Has the release that is built in `root` store data under `work`, and gives what it answered meanwhile.
 *
 * - `killed` is its data folder, untouched since a kill during a deployment, a copy and a search for bad rows.
 * - `restarted` is a copy of that, with a rehearsal's tables added, which it served and was killed on again.
 * - `backup` was made of `restarted` during a second copy. No backup can hold an unfinished deployment.
 */
export async function storeData(root, work) {
  const main = join(root, 'dist/cli/main.js');
  const project = writeFolder(files, join(work, 'project'));
  const [killed, restarted, backup] = ['killed', 'restarted', 'backup.tar'].map((name) => join(work, name));

  const answers = await whileServing(main, project, killed, async (gateway) => ({
    ...(await writeRows(gateway)),
    ...(await writeTokens(gateway)),
    ...(await finishJobs(gateway)),
    ...(await beginSlowWork(gateway)),
  }));

  // Opening a folder repairs some of what a kill left, so the look is at a copy.
  cpSync(killed, restarted, { recursive: true, verbatimSymlinks: true });
  const leftInFolder = await withEngine(root, restarted, async (engine, read) => {
    const left = await readLeftovers(read);
    await addRehearsalTables(engine);
    return left;
  });

  const second = await whileServing(main, project, restarted, async (gateway) => {
    const copyInBackup = await beginSlowCopy(gateway);
    await succeed(process.execPath, [main, 'backup', backup, '--url', gateway.url], { env });
    return {
      copyInBackup,
      jobsAfterBackup: await gateway.jobs(),
      tablesAfterRestart: await gateway.tables(),
    };
  });
  return { project, killed, restarted, backup, leftInFolder, ...answers, ...second };
}

async function whileServing(main, project, dataDir, use) {
  const gateway = await serve(main, project, dataDir);
  try {
    return await use(gateway);
  } finally {
    await gateway.kill();
  }
}

async function writeRows({ deploy, send, post, json, rows }) {
  const { deployment: liveDeployment } = await deploy(liveFiles);
  expect(liveDeployment.live).toBe(true);
  await send('sales', [
    { id: 1, tenant: 'a', amount: 10 },
    { id: 2, tenant: 'b', amount: 20 },
    { id: 3, tenant: 'a', amount: 30 },
  ]);
  const keyedAnswer = (await send('sales', [KEYED_SALE], WITH_KEY)).json;
  await send('sales', [{ id: 'not a number', tenant: 'a', amount: 1 }]);
  await send('amounts', [{ id: 100, amount: 7 }]);
  await post('/v0/datasources', { name: 'notes', schema: 'text String `json:$.text`', format: 'ndjson' });
  await send('notes', [{ text: 'Café' }]);
  await json('/v0/pipes/sale_ids.json?mark=first');
  await until(async () => (await rows(FIRST_REQUEST)).length > 0);
  return {
    liveDeployment,
    keyedAnswer,
    quarantine: await rows(QUARANTINE),
    firstRequest: await rows(FIRST_REQUEST),
  };
}

async function writeTokens({ post, json, read }) {
  const filtered = await post('/v0/tokens', [
    ['name', 'only_a'],
    ['scope', 'PIPES:READ:sale_ids'],
    ['scope', "DATASOURCES:READ:sales:tenant = 'a'"],
  ]);
  const deleted = await post('/v0/tokens', { name: 'deleted', scope: 'PIPES:READ:sale_ids' });
  await read('sale_ids', deleted.token);
  await json('/v0/tokens/deleted', { method: 'DELETE' });
  const tracker = await json('/v0/tokens/tracker');
  return {
    tokens: { tracker: tracker.token, filtered: filtered.token, deleted: deleted.token },
    tokenList: (await json('/v0/tokens')).tokens,
  };
}

async function finishJobs({ runJob, post, jobs }) {
  await runJob('/v0/pipes/yearly_copy/copy');
  await runJob('/v0/datasources/archive/delete', { delete_condition: 'id = 2' });
  await post('/v0/pipes/yearly_copy/copy/pause');
  return { finishedJobs: await jobs() };
}

/** Each of the three takes minutes, so all are under way at the kill. */
async function beginSlowWork(gateway) {
  const { send, deploy, tables } = gateway;
  const hasTable = (prefix) => until(async () => (await tables()).some((name) => name.startsWith(prefix)));
  const killedCopy = await beginSlowCopy(gateway);

  // The kill ends this request, so it gets no answer.
  send('ratios', Array(500).fill({ n: 0 })).catch(() => {});
  await hasTable('trial_insert_');

  const { deployment: killedDeployment } = await deploy(slowFiles, 0);
  await hasTable('pipegate-tap-');
  expect((await send('sales', [{ id: 5, tenant: 'a', amount: 50 }])).status).toBe(202);
  return { killedCopy, killedDeployment };
}

async function beginSlowCopy({ post, json, read }) {
  const { job } = await post('/v0/pipes/slow_copy/copy');
  await until(async () => {
    expect((await json(`/v0/jobs/${job.id}`)).error).toBeUndefined();
    const tables = await read('all_tables');
    return tables.some(({ name, total_rows }) => name.startsWith('staging_') && total_rows > 0);
  });
  return job.id;
}

async function withEngine(root, dataDir, use) {
  const { startEmbeddedEngine } = await import(join(root, 'dist/engine/embedded/embedded-engine.js'));
  const { readRows } = await import(join(root, 'dist/engine/read-rows.js'));
  const engine = await startEmbeddedEngine({ dataDir: join(dataDir, 'clickhouse') });
  try {
    return await use(engine, (sql) => readRows(engine, sql));
  } finally {
    await engine.close();
  }
}

async function readLeftovers(read) {
  const tables = await read("SELECT database || '.' || name AS name FROM system.tables");
  const [lastChange] = await read(
    'SELECT id, state FROM pipegate__pipegate.deployment_log ORDER BY sequence DESC LIMIT 1',
  );
  const [{ comment }] = await read("SELECT comment FROM system.databases WHERE name = 'pipegate__pipegate'");
  return {
    format: comment,
    tables: tables.map(({ name }) => name),
    lastChange,
    unfinishedJobs: await read(
      "SELECT job_id AS id, status FROM pipegate__pipegate.jobs_log WHERE status != 'done'",
    ),
    directWrites: await read(
      'SELECT datasource FROM pipegate__pipegate.direct_writes FINAL WHERE is_written',
    ),
  };
}

/** No kill leaves these beside an unfinished deployment, which drops all such tables before it fills any. */
async function addRehearsalTables(engine) {
  const prefix = 'pipegate__pipegate.rehearsal_0a1b2c3d_';
  for (const sql of [
    `CREATE TABLE ${prefix}sales AS pipegate.sales`,
    `CREATE TABLE ${prefix}amounts AS pipegate.amounts`,
    `CREATE MATERIALIZED VIEW ${prefix}to_amounts TO ${prefix}amounts AS SELECT id, amount FROM ${prefix}sales`,
  ])
    await engine.command({ sql });
}
