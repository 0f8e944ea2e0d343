import { afterAll, beforeAll, expect } from 'vitest';
import { startGateway } from '../support/gateway.js';

/** Serves `files` for the tests of one file, and gives a client that expects success unless it is `call`. */
export function serve(files) {
  let gateway;
  beforeAll(async () => {
    gateway = await startGateway({ files });
  });
  afterAll(() => gateway?.stop());

  const call = (name, parameters = {}, options = {}) =>
    gateway.call(`/v0/pipes/${name}.json?${new URLSearchParams(parameters)}`, options);
  return {
    call,
    async read(...request) {
      const { status, json, text } = await call(...request);
      expect(status, text).toBe(200);
      return json.data;
    },
    async append(name, rows) {
      const body = rows.map((row) => JSON.stringify(row)).join('\n');
      const { json } = await gateway.call(`/v0/events?name=${name}`, { method: 'POST', body });
      expect(json).toEqual({ successful_rows: rows.length, quarantined_rows: 0 });
    },
  };
}

/** The sum of `amountOf` for each key, as pairs in the order of the keys. */
export function sumBy(rows, keyOf, amountOf) {
  const sums = new Map();
  for (const row of rows) sums.set(keyOf(row), (sums.get(keyOf(row)) ?? 0) + amountOf(row));
  return [...sums].sort(([one], [other]) => (one < other ? -1 : 1));
}
