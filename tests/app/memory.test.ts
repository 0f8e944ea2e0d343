import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { divideMemory } from '../../src/app/memory.js';
import { readSettings } from '../../src/app/settings.js';
import { readRows } from '../../src/engine/read-rows.js';
import { pipe, startGateway } from '../support/gateway.js';

const [MIB, GIB] = [2 ** 20, 2 ** 30];

test('the budgets fit into any limit from 1 GiB up', () => {
  const fits = (mebibytes, hasServer) => {
    const { gatewayBytes, engineBytes, queryBytes, eventsBytes, bufferedEventsBytes } = divideMemory(
      mebibytes * MIB,
      { hasServer },
    );
    expect(gatewayBytes + engineBytes).toBeLessThanOrEqual(0.9 * mebibytes * MIB + 1);
    expect(queryBytes).toBeLessThan(hasServer ? mebibytes * MIB : engineBytes);
    expect(eventsBytes).toBeLessThanOrEqual(bufferedEventsBytes);
  };
  fc.assert(fc.property(fc.integer({ min: 1024, max: 2 ** 20 }), fc.boolean(), fits), {
    seed: 1,
    examples: [
      [1024, false],
      [1024, true],
    ],
  });
});

test('a large machine keeps the defaults, a given budget comes out of the engine, and a small limit is refused', () => {
  expect(readSettings('.', { PIPEGATE_MAX_MEMORY: '16GB' })).toMatchObject({
    PIPEGATE_MAX_CACHE_SIZE: 128 * MIB,
    PIPEGATE_MAX_BUFFERED_EVENTS_SIZE: 256 * MIB,
    PIPEGATE_MAX_EVENTS_SIZE: 100 * MIB,
    PIPEGATE_MAX_QUERY_MEMORY: 4 * GIB,
  });
  const engineBytes = (cache) =>
    readSettings('.', { PIPEGATE_MAX_MEMORY: '2GB', PIPEGATE_MAX_CACHE_SIZE: cache }).memory.engineBytes;
  expect(engineBytes('100MB') - engineBytes('300MB')).toBe(200 * MIB);
  expect(() => readSettings('.', { PIPEGATE_MAX_MEMORY: '512MB' })).toThrow('must be 1GB or more');
});

test('a small container refuses no events request that a large one takes, unless the limit is set', () => {
  const constrained = vi.spyOn(process, 'constrainedMemory').mockReturnValue(GIB);
  onTestFinished(() => constrained.mockRestore());
  expect(readSettings('.', {})).toMatchObject({
    PIPEGATE_MAX_EVENTS_SIZE: 100 * MIB,
    PIPEGATE_MAX_CACHE_SIZE: 32 * MIB,
  });
  expect(readSettings('.', { PIPEGATE_MAX_MEMORY: '1GB' }).PIPEGATE_MAX_EVENTS_SIZE).toBe(
    Math.floor(GIB / 24),
  );
  expect(readSettings('.', { CLICKHOUSE_URL: 'http://127.0.0.1:1' })).toMatchObject({
    PIPEGATE_MAX_EVENTS_SIZE: 100 * MIB,
    PIPEGATE_MAX_CACHE_SIZE: 128 * MIB,
    PIPEGATE_MAX_QUERY_MEMORY: 512 * MIB,
    memory: { uploads: 16 },
  });
});

test('a request above the buffer is taken while no other is running', async () => {
  const served = await startGateway({
    files: { 'rows.datasource': 'SCHEMA >\n    n UInt8\n' },
    env: { PIPEGATE_MAX_BUFFERED_EVENTS_SIZE: '1KB' },
  });
  onTestFinished(() => served.stop());
  const { json } = await served.call('/v0/events?name=rows', {
    method: 'POST',
    body: '{"n":1}\n'.repeat(50_000),
  });
  expect(json.successful_rows).toBe(50_000);
});

test('the embedded engine is held to its share', async () => {
  const served = await startGateway({
    files: { 'one.pipe': pipe('SELECT 1') },
    env: { PIPEGATE_MAX_MEMORY: '1GB' },
  });
  onTestFinished(() => served.stop());
  const [{ value }] = await readRows(
    served.engine,
    "SELECT value FROM system.server_settings WHERE name = 'max_server_memory_usage'",
  );
  expect(Number(value)).toBeLessThanOrEqual(divideMemory(GIB).engineBytes);
  const hungry = await served.call(
    '/v0/sql?q=SELECT length(groupArray(toString(number))) FROM numbers(100000000)',
  );
  expect(hungry.json.error).toMatch(/memory/i);
  expect((await served.call('/v0/pipes/one.json')).status).toBe(200);
});
