import { expect, it } from 'vitest';
import { SyncStore } from '../../../src/connectors/s3/sync-store.js';
import { onBothEngines } from '../../deploy/datafiles.js';

onBothEngines('the record of imported objects', (open) => {
  it('waits for what was written to another replica', async () => {
    const { engine } = await open({});
    const other = new SyncStore(engine);
    const sync = other.nextSync('s3://bucket/*', undefined);
    const { generation } = sync;
    const entry = { generation, object: 'a', etag: '1', isDone: true, rows: 2, failures: 0, retryAt: 0 };
    const catchUp = async (matters) => {
      if (matters('bucket_syncs')) await other.saveSync('events', sync);
      if (matters('bucket_objects')) await other.saveEntry(entry);
    };
    const behind = new SyncStore({ ...engine, catchUp });
    expect(await behind.lastSync('events')).toEqual(sync);
    expect(await behind.entries(generation, ['a'])).toEqual([entry]);
  });
});
