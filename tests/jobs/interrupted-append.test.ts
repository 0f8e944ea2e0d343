import { expect, it } from 'vitest';
import { findCommittedJobs } from '../../src/deploy/history/deployment-log.js';
import { interrupted } from '../../src/engine/engine-error.js';
import { appendAtOnce } from '../../src/jobs/rows/append.js';
import { changeRows } from '../../src/jobs/rows/row-changes.js';
import { quoted } from '../../src/sql/quote.js';
import { Heartbeat } from '../../src/state/heartbeat.js';
import { LockError } from '../../src/state/leases.js';
import { datasource, materialized, onBothEngines } from '../deploy/datafiles.js';

const UNMERGED = 'ENGINE_SETTINGS max_bytes_to_merge_at_max_space_in_pool = 1';
const files = {
  'events.datasource': datasource('v Int64', 'ENGINE_PARTITION_KEY v % 3', UNMERGED),
  'doubles.datasource': datasource('v Int64'),
  'double.pipe': materialized('doubles', 'SELECT v * 2 AS v FROM events'),
};
const SUMS = 'SELECT (SELECT sum(v) FROM db.events) AS a, (SELECT sum(v) FROM db.doubles) AS b';

onBothEngines('an append that is cut short', (open) => {
  async function append(watch) {
    const space = await open(files, 'events VALUES (1)');
    const { engine } = space;
    const deployer = await space.start();
    const parts = { engine, coordinator: deployer.coordinator, runner: { wrote() {} }, secrets: new Map() };
    space.watch = (sql, write) => watch(sql, write, deployer.coordinator.locks.leases);
    const fill = async (staging) => {
      for (const values of ['(10), (20)', '(30), (40)'])
        await space.run(`INSERT INTO ${quoted(staging)} VALUES ${values}`);
    };
    const heartbeat = new Heartbeat(engine, 'none');
    const failure = await changeRows({ ...parts, heartbeat }, 'events', undefined, (change) =>
      appendAtOnce(change, 'job', fill),
    ).catch((error) => error);
    await deployer.close();
    space.watch = (_sql, write) => write();
    return { space, failure };
  }

  it.for([
    { when: 'before its intent', last: /^RENAME TABLE/, sum: 1 },
    { when: 'after its intent', last: /^INSERT deployment_log/, sum: 101 },
    { when: 'between two tables', last: /ATTACH PARTITION/, sum: 101 },
    { when: 'between the parts of a table', last: /ATTACH PARTITION/, sum: 101, lost: [20, 40] },
  ])('$when has all of its rows everywhere at the next start, or none', async ({ last, sum, lost = [] }) => {
    let isDead = false;
    const { space, failure } = await append((sql, write) => {
      if (isDead) throw new Error('killed');
      isDead = last.test(sql);
      return write();
    });
    expect(failure.message).toBe('killed');
    for (const [part] of await space.rows(`SELECT _part FROM db.events WHERE has([${lost}], v)`))
      await space.run(`ALTER TABLE db.events DROP PART '${part}'`);
    await (await space.start()).close();
    expect(await space.rows(SUMS)).toEqual([[sum, 2 * sum]]);
    expect(await findCommittedJobs(space.engine, ['job', 'other'])).toEqual(sum > 1 ? ['job'] : []);
    expect((await space.tables()).filter((name) => name.startsWith('pipegate-'))).toEqual([]);
  });

  it('by a failure, when its lock is lost too, succeeds and is finished by the next holder', async () => {
    const { space, failure } = await append(async (sql, write, leases) => {
      await write();
      if (!/ATTACH PARTITION ALL/.test(sql)) return;
      leases.confirm = () => Promise.reject(new LockError('lost'));
      throw interrupted('away');
    });
    expect(failure).toBeUndefined();
    await (await space.start()).close();
    expect(await space.rows(SUMS)).toEqual([[101, 202]]);
  });

  it('by an outage waits for ClickHouse, and succeeds', async () => {
    let failures;
    const { space, failure } = await append(async (sql, write) => {
      if (failures-- > 0) throw interrupted('away');
      await write();
      if (/ATTACH PARTITION ALL/.test(sql)) failures = 3;
    });
    expect(failure).toBeUndefined();
    expect(await space.rows(SUMS)).toEqual([[101, 202]]);
  });
});
