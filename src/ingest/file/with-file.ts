import { invalidData } from '../../base/error.js';
import type { CsvOptions } from '../csv/dialect.js';
import { parseEvent } from '../decode/parse-json.js';
import type { RowLimits } from '../decode/row-limits.js';
import { type Chunks, decompress, peek } from './chunks.js';
import type { Format, ImportFile } from './import-file.js';
import { FileDecoder } from './text.js';
import { csvFile, jsonFile, ndjsonFile, takeSample } from './text-files.js';

export interface FileOptions extends CsvOptions {
  /** If absent, it is detected from the content. */
  readonly format?: Format;
  readonly encoding?: string;
  /** Applies both before and after gunzipping. */
  readonly maxBytes: number;
  /** For a stranger's file. */
  readonly rowLimits?: RowLimits;
}

/** Opens a stream of bytes as rows, and closes it afterwards, however much was read. */
export async function withFile<Result>(
  source: Chunks,
  options: FileOptions,
  work: (file: ImportFile) => Promise<Result>,
): Promise<Result> {
  const { head, chunks } = await peek(decompress(source, options.maxBytes), 64);
  if (/^PAR[1E][^ -~]/.test(head.toString('latin1', 0, 5))) {
    return (await import('./parquet/parquet-file.js')).withParquet(chunks, options.rowLimits, work);
  }
  const startsAsJson = /^\s*(?:\{\s*["}]|\[\s*[{\]])/.test(
    head.toString('latin1').replace(/[\0\xbb\xbf\xef\xfe\xff]/g, ''),
  );
  const format = options.format ?? (startsAsJson ? 'ndjson' : 'csv');
  const fileDecoder = new FileDecoder(options.encoding, format === 'csv');
  const texts = fileDecoder.read(chunks);
  try {
    const sample = await takeSample(texts);
    const text = { sample, rest: texts, fileDecoder, rowLimits: options.rowLimits };
    if (format === 'parquet') throw invalidData('The file is not Parquet: it does not start with PAR1');
    if (format === 'csv') return await work(csvFile(text, options));
    return await work(
      format === 'json' || isOneDocument(sample.text) ? await jsonFile(text) : ndjsonFile(text),
    );
  } finally {
    await texts.return(undefined);
  }
}

/** An array of objects, or an object over several lines. */
function isOneDocument(text: string): boolean {
  const [, first = '', next] = /^\s*(.*)\s*(.)?/.exec(text) ?? [];
  if (/^[[{]\s*$/.test(first)) return true;
  return /^\[\s*[{\]]/.test(first) && (next === undefined || parseEvent(first) === undefined);
}
