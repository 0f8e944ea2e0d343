import { expect, it } from 'vitest';
import { replaceRows } from '../../src/jobs/rows/replace.js';
import { quoted } from '../../src/sql/quote.js';
import { Heartbeat } from '../../src/state/heartbeat.js';
import { sweepDeadGateways } from '../../src/tables/sweep.js';
import { datasource, materialized, onBothEngines } from '../deploy/datafiles.js';

const files = {
  'events.datasource': datasource('v Int64'),
  'doubles.datasource': datasource('v Int64'),
  'double.pipe': materialized('doubles', 'SELECT v * 2 AS v FROM events'),
};
const SUMS = 'SELECT (SELECT sum(v) FROM db.events) AS a, (SELECT sum(v) FROM db.doubles) AS b';

onBothEngines('a replace that is cut short', (open) => {
  it.for([
    { when: 'before the swap', last: /^RENAME TABLE/, sum: 1 },
    { when: 'between two tables', last: /^EXCHANGE TABLES/, sum: 10 },
  ])('$when leaves source and view agreeing at the next start', async ({ last, sum }) => {
    const space = await open(files, 'events VALUES (1)');
    const { engine } = space;
    const deployer = await space.start();
    const parts = {
      engine,
      coordinator: deployer.coordinator,
      runner: { wrote() {} },
      heartbeat: new Heartbeat(engine, 'none'),
    };
    let isDead = false;
    space.watch = (sql, write) => {
      if (isDead) throw new Error('killed');
      isDead = last.test(sql);
      return write();
    };
    const replaced = replaceRows(
      { ...parts, secrets: new Map() },
      { name: 'events' },
      { fill: (staging) => space.run(`INSERT INTO ${quoted(staging)} VALUES (10)`) },
    );
    await expect(replaced).rejects.toThrow('killed');
    await deployer.close();

    space.watch = (_sql, write) => write();
    const next = await space.start();
    expect(await next.deployments()).toMatchObject([{ id: '1', live: true }]);
    await next.close();
    await sweepDeadGateways({ engine, gate: next.gate, heartbeat: new Heartbeat(engine, 'none') }, []);
    await space.run('INSERT INTO db.events VALUES (100)');
    expect(await space.rows(SUMS)).toEqual([[sum + 100, 2 * sum + 200]]);
    expect((await space.tables()).filter((name) => name.startsWith('pipegate-'))).toEqual([]);
  });
});
