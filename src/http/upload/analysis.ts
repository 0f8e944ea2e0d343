import { jsonText, type RowValue } from '../../ingest/decode/value.js';
import type { ImportFile } from '../../ingest/file/import-file.js';
import { type GuessedColumn, schemaLines } from '../../ingest/guess/guess.js';

const PREVIEW_ROWS = 10;

/** The JSON that answers both `/v0/analyze` and `dry=true`. Its preview keeps every digit of a number. */
export async function analyse(file: ImportFile): Promise<Buffer> {
  const started = performance.now();
  const columns = await file.guess();
  const { encoding, delimiter, hasHeader } = file.reading();
  const schema = schemaLines(columns).join(', ');
  const description = JSON.stringify({
    analysis: { columns: columns.map(describeColumn), schema },
    sql_schema: schema,
    schema: columns.map(({ name, type }) => ({
      name,
      normalized_name: name,
      type,
      nullable: type.startsWith('Nullable'),
    })),
    format: file.format,
    encoding,
    dialect: delimiter && { delimiter, has_header: Number(hasHeader) },
  });
  const preview = previewOf(columns, (performance.now() - started) / 1000);
  return Buffer.from(`${description.slice(0, -1)},"preview":${jsonText(preview)}}`);
}

function describeColumn({ name, jsonPath, type, values }: GuessedColumn): object {
  const present = values.filter((value) => value !== null).length;
  return {
    name,
    path: jsonPath ?? name,
    recommended_type: type,
    present_pct: present / (values.length || 1),
  };
}

function previewOf(columns: readonly GuessedColumn[], elapsed: number): RowValue {
  const sampled = columns[0]?.values.length ?? 0;
  const data = Array.from(
    { length: Math.min(sampled, PREVIEW_ROWS) },
    (_, at) => new Map(columns.map(({ name, values }) => [name, values[at] ?? null])),
  );
  return new Map<string, RowValue>([
    ['meta', columns.map(({ name, type }) => ({ name, type }))],
    ['data', data],
    ['rows', data.length],
    ['statistics', { elapsed, rows_read: sampled }],
  ]);
}
