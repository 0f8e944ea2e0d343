import { describe, expect, it, onTestFinished } from 'vitest';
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
