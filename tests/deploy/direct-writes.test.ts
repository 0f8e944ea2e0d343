import { expect, it } from 'vitest';
import { datasource, errorsOf, materialized, onBothEngines } from './datafiles.js';

const times = (factor) => ({
  'events.datasource': datasource('v Int64'),
  'sums.datasource': datasource('v Int64'),
  'sum_up.pipe': materialized('sums', `SELECT v * ${factor} AS v FROM events`),
});
const SUMS = 'SELECT v FROM db.sums ORDER BY v';

onBothEngines('rows sent straight to a target', (open) => {
  const send = (space, deployer) =>
    deployer.gate.write('sums', () => space.run('INSERT INTO db.sums VALUES (100)'));

  it('are recorded once, and lost only to a destructive deployment', async () => {
    const space = await open(times(1), 'events VALUES (1)');
    const deployer = await space.start();
    await send(space, deployer);
    space.writes.length = 0;
    await send(space, deployer);
    await deployer.close();
    expect(space.writes).toEqual([]);
    expect(errorsOf(await space.deploy(times(2)))).toContain('cannot recompute "sums"');
    expect(await space.rows(SUMS)).toEqual([[1], [100], [100]]);
    expect((await space.deploy(times(2), { allowDestructive: true })).live).toBe(true);
    expect((await space.deploy(times(3))).live).toBe(true);
    expect(await space.rows(SUMS)).toEqual([[3]]);
  });

  it('fail a deployment during which the first of them arrives', async () => {
    const space = await open(times(1), 'events VALUES (1)');
    const deployer = await space.start();
    space.watch = async (sql, write) => {
      if (/^CREATE TABLE [^(]*pipegate-next-sums/.test(sql)) await send(space, deployer);
      return write();
    };
    const failed = await deployer.deploy(new Map(Object.entries(times(2))));
    await deployer.close();
    expect(errorsOf(failed)).toContain('sent straight to it meanwhile');
    expect(await space.rows(SUMS)).toEqual([[1], [100]]);
  });
});
