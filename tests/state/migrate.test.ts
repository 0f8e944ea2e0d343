import { expect, it } from 'vitest';
import { LocalLeases } from '../../src/state/leases.js';
import { Locks } from '../../src/state/locks.js';
import { migrateStateTables } from '../../src/state/migrate.js';
import { StateTable } from '../../src/state/state-table.js';
import { onBothEngines } from '../deploy/datafiles.js';

const released = { name: 'notes', columns: { id: 'UInt8', text: 'String' }, engine: 'MergeTree ORDER BY id' };
const today = {
  ...released,
  columns: { id: 'UInt8', body: 'String', size: 'UInt64 DEFAULT 0' },
  migrations: [
    'ADD COLUMN IF NOT EXISTS size UInt64 DEFAULT 0',
    'UPDATE size = length(text) WHERE 1',
    'RENAME COLUMN IF EXISTS text TO body',
  ],
};
const migrate = (engine, table = today) => migrateStateTables(engine, new Locks(new LocalLeases()), [table]);

onBothEngines('migrating a state table', (open) => {
  it.for([0, 1, 2, 3, 4, 5])(
    'is finished by the next start, when killed after %i statements',
    async (allowed) => {
      const space = await open({});
      await new StateTable(space.engine, released).write([{ id: 1, text: 'abc' }]);
      let left = allowed;
      space.watch = (_sql, write) => (left-- > 0 ? write() : Promise.reject(new Error('killed')));
      await expect(migrate(space.engine)).rejects.toThrow('killed');

      space.watch = (_sql, write) => write();
      await migrate(space.engine);
      expect(await new StateTable(space.engine, today).read('*')).toEqual([{ id: 1, body: 'abc', size: 3 }]);
      space.writes.length = 0;
      await migrate(space.engine);
      expect(space.writes).toEqual([]);
    },
  );

  it('writes nothing for a table that is missing, new, or ahead of this version', async () => {
    const space = await open({});
    await migrate(space.engine);
    expect(space.writes).toEqual([]);
    await new StateTable(space.engine, today).create();
    space.writes.length = 0;
    await migrate(space.engine);
    await migrate(space.engine, { ...today, migrations: today.migrations.slice(0, 1) });
    expect(space.writes).toEqual([]);
  });
});
