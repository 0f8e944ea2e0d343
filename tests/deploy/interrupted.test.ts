import { expect, it } from 'vitest';
import { EngineError } from '../../src/engine/engine-error.js';
import { datasource, deployerOn, errorsOf, materialized, onBothEngines, projectOf } from './datafiles.js';

/** Each version has another sorting key, another view and one more column than the last. */
function version(number) {
  const columns = Array.from({ length: number }, (_, at) => `c${at} Int8`);
  return {
    'events.datasource': datasource('k Int32; v Int64', `ENGINE_SORTING_KEY k + ${number}`),
    'sums.datasource': datasource('k Int32; v Int64'),
    'sum_up.pipe': materialized('sums', `SELECT k, v * ${number} AS v FROM events`),
    'other.datasource': datasource(columns.join('; ')),
  };
}

async function expectWhole(space, number, rows) {
  const sql = `SELECT (SELECT count() FROM db.events) AS a, (SELECT sum(v) FROM db.sums) AS b`;
  expect(await space.rows(sql)).toEqual([[rows, rows * number]]);
  expect(await space.definition('events')).toContain(`k + ${number}`);
  expect((await space.definition('other')).match(/Int8/g)).toHaveLength(number);
  expect((await space.tables()).filter((name) => name.startsWith('pipegate-'))).toEqual([]);
}

onBothEngines('a deployment that is cut short', (open, engine) => {
  // It is slow, and gateways.test.ts kills a deployment on a server.
  if (engine === 'embedded')
    it('is finished or undone by the next start, whichever write was its last', {
      timeout: 300_000,
    }, async () => {
      const space = await open(version(1), 'events VALUES (1, 1)');
      const outcomes = [];
      // Empty tables that are being made, or cleared away, stand for one another.
      const counts = (sql) =>
        !/scratch_|^CREATE TABLE|MODIFY SETTING|^DROP TABLE.*-(batch|snapshot|new)-/.test(sql);
      for (let live = 1, isDead = true; isDead; ) {
        let allowed = outcomes.length;
        isDead = false;
        const dying = { ...space.engine };
        for (const method of ['query', 'command', 'insert']) {
          dying[method] = async (call) => {
            if (isDead) throw new Error('killed');
            const result = await space.engine[method](call);
            isDead = method !== 'query' && counts(call.sql ?? '') && allowed-- === 0;
            return result;
          };
        }
        const deployer = deployerOn(dying);
        await deployer.apply(projectOf(version(1)), { resume: true });
        await deployer
          .deploy(new Map(Object.entries(version(live + 1))))
          .catch((error) => expect(error.message).toBe('killed'));
        await deployer.close();

        const next = await space.start();
        const [latest] = await next.deployments();
        await next.close();
        outcomes.push(latest.status);
        if (latest.live) live++;
        await space.run(`INSERT INTO db.events VALUES (${outcomes.length + 1}, 1)`);
        await expectWhole(space, live, outcomes.length + 1);
      }
      expect(outcomes.join(' ')).toMatch(/^(failed ){5,}(data_ready ?){10,}$/);
    });

  it('goes back to the old tables when ClickHouse refuses a step after the swap', async () => {
    const space = await open(version(1), 'events VALUES (1, 1)');
    space.watch = (sql, write) => {
      if (/MODIFY QUERY .*v \* 2/s.test(sql)) throw new EngineError('failed', 'Not enough privileges');
      return write();
    };
    const failed = await space.deploy(version(2));
    expect([failed.status, errorsOf(failed)]).toEqual([
      'failed',
      expect.stringContaining('Not enough privileges'),
    ]);
    await space.run('INSERT INTO db.events VALUES (2, 1)');
    await expectWhole(space, 1, 2);
  });
});
