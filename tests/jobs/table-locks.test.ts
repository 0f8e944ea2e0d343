import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { engineKinds, startGateway } from '../support/gateway.js';
import { clientOf, datasource, LONG_WAIT } from './shop.js';

const table = (key = 'id') => datasource('id UInt8, v UInt8', key);
const files = { 'busy.datasource': table(), 'other.datasource': table() };

describe.for(engineKinds)('a delete under way on the $engine engine', ({ engine, skip }) => {
  if (skip) return it.skip('needs the engine');

  /** The delete's statement is held back until `finish` is called. */
  async function startDelete(condition = 'id = 1') {
    const running = await startGateway({ files, engine });
    const client = clientOf(running);
    await client.send('busy', { id: 1, v: 1 }, { id: 2, v: 2 });
    await client.send('other', { id: 1, v: 1 });
    let finish;
    const finished = new Promise((resolve) => {
      finish = resolve;
    });
    onTestFinished(() => Promise.resolve(finish()).then(running.stop));
    const command = running.engine.command.bind(running.engine);
    let hasBegun = false;
    running.engine.command = async (statement) => {
      if (/^ALTER TABLE \S+ DELETE/.test(statement.sql)) {
        hasBegun = true;
        await finished;
      }
      return command(statement);
    };
    const job = await client.started('/v0/datasources/busy/delete', { delete_condition: condition });
    await vi.waitFor(() => expect(hasBegun).toBe(true), LONG_WAIT);
    const deploy = (changed) =>
      running.gateway.services.deployer.deploy(new Map(Object.entries({ ...files, ...changed })));
    return {
      ...client,
      deploy,
      finish,
      job,
      logs: running.logs,
      locks: running.gateway.services.coordinator.locks,
    };
  }

  it('holds up no truncate, first event or rebuild of another table', async () => {
    const { post, send, ids, deploy, finish, ended, job } = await startDelete();
    expect((await post('/v0/datasources/other/truncate')).status).toBe(205);
    await send('fresh', { id: 7 });
    expect(await deploy({ 'other.datasource': table('v') })).toMatchObject({ live: true });
    expect([await ids('other'), await ids('fresh'), await ids('busy')]).toEqual([[], [7], [1, 2]]);
    finish();
    expect(await ended(job)).toMatchObject({ status: 'done' });
    expect(await ids('busy')).toEqual([2]);
  });

  it('keeps a truncate of a table that its condition reads waiting', async () => {
    const { post, ids, finish, ended, job, locks } = await startDelete('id NOT IN (SELECT id FROM other)');
    const truncated = post('/v0/datasources/other/truncate');
    await expect.poll(() => locks.ifFree('rows:other', async () => 'free'), LONG_WAIT).toBeUndefined();
    expect(await ids('other')).toEqual([1]);
    finish();
    expect([await ended(job), await truncated]).toMatchObject([{ rows_affected: 1 }, { status: 205 }]);
    expect(await ids('busy')).toEqual([1]);
  });

  it('is not undone by a rebuild of its own table, which waits for it', async () => {
    const { post, ids, deploy, finish, ended, job, logs } = await startDelete();
    const rebuilt = deploy({ 'busy.datasource': table('v') });
    await vi.waitFor(() => expect(JSON.stringify(logs)).toContain('Schema: rebuild table'), LONG_WAIT);
    expect((await post('/v0/datasources/other/truncate')).status).toBe(205);
    expect(await Promise.race([rebuilt, 'waiting'])).toBe('waiting');
    finish();
    expect([await ended(job), await rebuilt]).toMatchObject([{ status: 'done' }, { live: true }]);
    expect(await ids('busy')).toEqual([2]);
  });
});
