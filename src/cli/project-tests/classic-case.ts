import { z } from 'zod';
import { bodyOf, type TestClient } from './client.js';
import { truncateLines } from './difference.js';
import type { Verdict } from './test-file.js';

const ROWS_SHOWN = 10;

export const CLASSIC_CASE = z.strictObject({
  sql: z.string('must be a query'),
  description: z.unknown().optional(),
  max_time: z.string().nullish(),
  max_bytes_read: z.string().nullish(),
  pipe: z
    .strictObject({ name: z.string().nullish(), params: z.record(z.string(), z.string()).nullish() })
    .nullish(),
});

/** A data quality test: its query looks for bad rows, and must find none. */
export async function runClassicCase(
  client: TestClient,
  { sql, pipe }: z.output<typeof CLASSIC_CASE>,
): Promise<Verdict> {
  const parameters = new URLSearchParams(pipe?.params ?? {});
  if (pipe?.name) parameters.set('pipeline', pipe.name);
  const rows = bodyOf(await client.sql(sql, 'JSONEachRow', parameters));
  if (rows === '') return {};
  const shown = truncateLines(rows.trimEnd().split('\n'), ROWS_SHOWN);
  return { failure: ['The query must return no rows, and returned:', ...shown].join('\n') };
}
