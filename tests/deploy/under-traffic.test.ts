import { describe, expect, it, onTestFinished } from 'vitest';
import { engineKinds, startGateway } from '../support/gateway.js';
import { expectWhole, fillTrades, startTraffic, tradesProject, untilMoreRows } from './traffic.js';

describe.for(engineKinds)('on the $engine engine', { timeout: 180_000 }, ({ engine, skip }) => {
  it.skipIf(skip)(
    'changes a sorting key and a view of a million rows while writers and readers run',
    async () => {
      const gateway = await startGateway({ files: tradesProject(1), engine });
      onTestFinished(gateway.stop);
      await gateway.engine.command({ sql: fillTrades(gateway.engine.database, 1_000_000) });
      const traffic = startTraffic([gateway], 1_000_000);
      onTestFinished(traffic.stop);
      await untilMoreRows(traffic);

      const files = new Map(Object.entries(tradesProject(2)));
      const deployment = await gateway.gateway.services.deployer.deploy(files, { allowDestructive: true });
      expect(deployment).toMatchObject({ status: 'data_ready', live: true });
      await untilMoreRows(traffic);
      await expectWhole(gateway, traffic, 2, 'volume_2');
      expect((await gateway.call('/v0/datasources/trades')).json.engine.sorting_key).toBe('symbol, id');
    },
  );
});
