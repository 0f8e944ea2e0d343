import type { Engine, Statement } from './engine.js';
import { bodyBytes } from './result-body.js';

/** For the gateway's internal queries. `Row` is not checked, and integers past 2^53 lose digits. */
export async function readRows<Row>(
  engine: Engine,
  sql: string,
  statement: Omit<Statement, 'sql'> = {},
): Promise<Row[]> {
  const { body } = await engine.query({ ...statement, sql, format: 'JSONEachRow' });
  const lines = (await bodyBytes(body)).toString().split('\n');
  return lines.filter((line) => line !== '').map((line): Row => JSON.parse(line));
}
