import { expect } from 'vitest';
import { bodyBytes } from '../../src/engine/result-body.js';

export const limits = { timeoutSeconds: 50, resultBytes: 1e8, memoryBytes: 1e9 };

/** Runs until it is stopped, using next to no processor time. An alias after it tells one from another. */
export const ENDLESS =
  'SELECT sum(sleep(0.02)) FROM (SELECT * FROM system.numbers SETTINGS max_block_size = 1)';

export async function textOf(engine, sql, rest = {}) {
  const { body } = await engine.query({ sql, format: 'TSV', ...rest });
  return (await bodyBytes(body)).toString();
}

export function failureOf(promise) {
  return promise.then(
    () => expect.unreachable('The statement succeeded'),
    (error) => error,
  );
}

/** Waits until exactly `count` statements that hold `text` are running. */
export function running(engine, text, count) {
  const sql = `SELECT count() FROM system.processes WHERE position(query, '${text}') AND query_id != queryID()`;
  return expect.poll(() => textOf(engine, sql), { timeout: 30_000 }).toBe(`${count}\n`);
}
