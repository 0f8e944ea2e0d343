import { describe, expect, it, onTestFinished } from 'vitest';
import { unavailable } from '../../src/engine/engine-error.js';
import { clientOf, datasource, view } from '../jobs/shop.js';
import { engineKinds, startGateway } from '../support/gateway.js';

const tables = {
  // No merge can run, so both versions of the row stay.
  'versions.datasource': datasource('id UInt8, v UInt8', 'id', {
    engine: 'ReplacingMergeTree',
    more: 'ENGINE_SETTINGS "max_bytes_to_merge_at_max_space_in_pool = 0"',
  }),
  'seen.datasource': datasource('id UInt8, v UInt8', 'id'),
};
const withView = { ...tables, 'see.pipe': view('SELECT id, v FROM versions', 'seen') };

describe.for(engineKinds)('a backfill on the $engine engine', ({ engine, skip }) => {
  it.skipIf(skip)(
    'reads only the latest version of a row, in a deployment and in each kind of populate',
    async () => {
      const running = await startGateway({ files: tables, engine });
      onTestFinished(running.stop);
      const { send, rows, run, post } = clientOf(running);
      const seen = () => rows('SELECT id, v FROM seen ORDER BY v');
      await send('versions', { id: 1, v: 10 });
      await send('versions', { id: 1, v: 20 });
      expect(await rows('SELECT count() FROM versions')).toEqual([[2]]);

      await running.gateway.services.deployer.deploy(new Map(Object.entries(withView)));
      expect(await seen()).toEqual([[1, 20]]);

      const populate = '/v0/pipes/see/nodes/result/population';
      expect(await run(`${populate}?truncate=true`)).toMatchObject({ status: 'done' });
      expect(await seen()).toEqual([[1, 20]]);

      await post('/v0/datasources/seen/truncate');
      expect(await run(populate)).toMatchObject({ status: 'done' });
      expect(await seen()).toEqual([[1, 20]]);
    },
  );
});

describe.for(engineKinds)('a job that backfills, on the $engine engine', ({ engine, skip }) => {
  if (skip) return it.skip('needs the engine');
  async function open(files) {
    const running = await startGateway({ files, engine });
    onTestFinished(running.stop);
    const client = clientOf(running);
    const replace = (name, condition, row) =>
      client.post(
        `/v0/datasources?name=${name}&mode=replace&format=ndjson&${new URLSearchParams({ replace_condition: condition })}`,
        JSON.stringify(row),
      );
    /** Runs `before` ahead of the first statement that matches. */
    function intercept(pattern, before) {
      const command = running.engine.command.bind(running.engine);
      running.engine.command = async (statement) => {
        if (pattern.test(statement.sql)) {
          running.engine.command = command;
          await before();
        }
        return command(statement);
      };
    }
    return { ...client, replace, intercept };
  }
  const partitioned = (schema, key, engine = 'MergeTree') =>
    datasource(schema, 'id', { engine, more: `ENGINE_PARTITION_KEY "${key}"` });

  it("leaves a view's own FINAL to merge across partitions, and does not do so itself", async () => {
    const { send, rows, run } = await open({
      'plans.datasource': partitioned('id UInt8, month UInt8', 'month', 'ReplacingMergeTree'),
      'uses.datasource': partitioned('id UInt8, day UInt8', 'day', 'ReplacingMergeTree'),
      'joined.datasource': datasource('day UInt8, month UInt8', 'day'),
      'join_up.pipe': view(
        'SELECT day, month FROM uses JOIN (SELECT * FROM plans FINAL) AS p USING id',
        'joined',
      ),
    });
    for (const month of [1, 2]) await send('plans', { id: 1, month });
    for (const day of [1, 2]) await send('uses', { id: 1, day });
    expect(await run('/v0/pipes/join_up/nodes/result/population?truncate=true')).toMatchObject({
      status: 'done',
    });
    expect(await rows('SELECT day, month FROM joined ORDER BY day')).toEqual([
      [1, 2],
      [2, 2],
    ]);
  });

  it.for(['MergeTree', 'ReplacingMergeTree'])(
    'replaces rows of a NULL partition, and late rows by _partition_id, in a %s',
    async (kind) => {
      const { send, ids, replace, intercept } = await open({
        't.datasource': partitioned('id UInt8, k Nullable(UInt8)', 'k', kind),
      });
      await send('t', { id: 1, k: null }, { id: 2, k: 1 });
      expect((await replace('t', 'id < 100', { id: 3, k: null })).status).toBe(200);
      expect(await ids('t')).toEqual([2, 3]);

      intercept(/^INSERT INTO .*snapshot/, () => send('t', { id: 4, k: 1 }, { id: 5, k: 2 }));
      expect(
        (await replace('t', "_partition_id != '' AND _partition_value.1 = 1", { id: 6, k: 1 })).status,
      ).toBe(200);
      expect(await ids('t')).toEqual([3, 5, 6]);
    },
  );

  it('leaves no view behind when its first drop fails', async () => {
    const { send, ids, replace, intercept, staging } = await open({
      't.datasource': datasource('id UInt8', 'id'),
    });
    await send('t', { id: 1 });
    intercept(/^DROP TABLE .*staging_/, () => Promise.reject(unavailable('a test')));
    expect((await replace('t', 'id = 2', { id: 2 })).status).toBe(503);
    await send('t', { id: 3 });
    expect([await ids('t'), await staging()]).toEqual([[1, 3], []]);
  });
});
