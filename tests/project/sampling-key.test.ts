import { expect, it } from 'vitest';
import { buildDatasource } from './samples.js';

const withKey = (key) =>
  buildDatasource(
    `SCHEMA >\n  shop LowCardinality(String),\n  buyer String\nENGINE_SORTING_KEY ${key}\nENGINE_SAMPLING_KEY ${key}`,
  );

it('leaves out a sampling key that ClickHouse would refuse', () => {
  const { datasource, problems } = withKey('cityHash64(shop)');
  expect(datasource.engine).toMatchObject({ sortingKey: 'cityHash64(shop)', samplingKey: undefined });
  expect(problems).toEqual([expect.stringContaining('warning: ENGINE_SAMPLING_KEY has no effect')]);
});

it.each(['cityHash64(buyer)', 'cityHash64(shop, buyer)', 'cityHash64(shop::String)'])('keeps %s', (key) => {
  const { datasource, problems } = withKey(key);
  expect(datasource.engine.samplingKey).toBe(key);
  expect(problems).toEqual([]);
});
