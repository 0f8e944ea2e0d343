import { GatewayError, invalidData } from '../../base/error.js';
import { CsvDecoder } from '../csv/csv-decoder.js';
import { type CsvDialect, type CsvOptions, detectDialect, type Sample } from '../csv/dialect.js';
import { decodeJson, decodeLine, refuseLargeRows } from '../decode/json.js';
import type { FileRow, Row } from '../decode/row.js';
import { type RowLimits, refuseLargeRow, safeLength } from '../decode/row-limits.js';
import { guessCsv } from '../guess/guess-csv.js';
import { guessEvents } from '../guess/guess-events.js';
import type { ImportFile, RowChunk } from './import-file.js';
import type { FileDecoder } from './text.js';

const SAMPLE_CHARACTERS = 1024 * 1024;
const CHUNK_CHARACTERS = 64 * 1024;
const MAX_ROW_LENGTH = 16 * 1024 * 1024;
const MAX_DOCUMENT_LENGTH = 100 * 1024 * 1024;
const ROWS_PER_CHUNK = 1000;

export interface OpenText {
  readonly sample: Sample;
  /** What follows the sample. */
  readonly rest: AsyncIterable<string>;
  readonly fileDecoder: FileDecoder;
  readonly rowLimits?: RowLimits;
}

export async function takeSample(texts: AsyncGenerator<string>): Promise<Sample> {
  let text = '';
  while (text.length < SAMPLE_CHARACTERS) {
    const next = await texts.next();
    if (next.done) return { text, isWhole: true };
    text += next.value;
  }
  return { text, isWhole: false };
}

export function csvFile({ sample, rest, fileDecoder, rowLimits }: OpenText, given: CsvOptions): ImportFile {
  let dialect: CsvDialect | undefined;
  let options = given;
  return {
    format: 'csv',
    isEmpty: isBlank(sample),
    reading: () => ({
      encoding: fileDecoder.encoding,
      delimiter: dialect?.delimiter,
      hasHeader: dialect?.header !== undefined,
    }),
    async guess() {
      dialect = detectDialect(sample, given);
      // The rows must be read as they were for the guess.
      options = {
        ...given,
        delimiter: dialect.delimiter,
        header: given.header ?? (dialect.header ? 'true' : 'false'),
      };
      return guessCsv(sample, dialect, given);
    },
    read(fields) {
      const decoder = new CsvDecoder(fields, sample, options);
      dialect = decoder.dialect;
      return readChunks(sample.text.slice(dialect.start), rest, (text, isLast) => {
        if (!rowLimits || text.length <= safeLength(rowLimits)) return decoder.read(text, isLast);
        for (const line of text.split('\n'))
          if (line.length > safeLength(rowLimits)) refuseLargeRow(line, rowLimits, decoder.dialect.delimiter);
        const read = decoder.read(text, isLast);
        // A cell may span lines, and one that holds an array or an object is parsed later.
        for (const row of read.rows)
          if (row.kind === 'cells')
            refuseLargeRow(
              [...row.cells.values()].filter((cell) => typeof cell === 'string').join(''),
              rowLimits,
            );
        return read;
      });
    },
  };
}

export function ndjsonFile({ sample, rest, fileDecoder, rowLimits }: OpenText): ImportFile {
  const lineEnd = sample.text.includes('\r') && !sample.text.includes('\n') ? '\r' : '\n';
  const readLines = (text: string, isLast: boolean): { rows: Row[]; end: number } => {
    const end = isLast ? text.length : text.lastIndexOf(lineEnd) + 1;
    const lines = text.slice(0, end).split(lineEnd);
    for (const line of lines) refuseLargeRow(line, rowLimits);
    return { rows: lines.flatMap((line) => decodeLine(line) ?? []), end };
  };
  return {
    format: 'ndjson',
    isEmpty: isBlank(sample),
    reading: () => ({ encoding: fileDecoder.encoding }),
    guess: async () => guessEvents(readLines(sample.text, sample.isWhole).rows),
    read: () => readChunks(sample.text, rest, readLines),
  };
}

/** One document, which is held whole. */
export async function jsonFile({ sample, rest, fileDecoder, rowLimits }: OpenText): Promise<ImportFile> {
  let { text } = sample;
  for await (const more of rest) {
    text += more;
    if (text.length > MAX_DOCUMENT_LENGTH)
      throw new GatewayError(
        'body_too_large',
        'A JSON document may have at most 100 MB. Save it as NDJSON, with one object on each line',
      );
  }
  if (!text.isWellFormed())
    throw invalidData('The JSON document is not valid UTF-8. Save it as UTF-8, or give encoding');
  const body = Buffer.from(text);
  if (rowLimits) await refuseLargeRows(body, 'json', rowLimits);
  return {
    format: 'json',
    isEmpty: isBlank(sample),
    reading: () => ({ encoding: fileDecoder.encoding }),
    guess: async () => guessEvents(decodeJson(body)),
    async *read() {
      const rows: Row[] = [];
      // Append bounds what it holds by the size of the lines.
      for (const row of decodeJson(body))
        if (rows.push(row) === ROWS_PER_CHUNK) yield { rows: rows.splice(0), size: 0 };
      yield { rows, size: 0 };
    },
  };
}

function isBlank({ text, isWhole }: Sample): boolean {
  return isWhole && text.trim() === '';
}

async function* readChunks(
  start: string,
  rest: AsyncIterable<string>,
  read: (text: string, isLast: boolean) => { rows: FileRow[]; end: number },
): AsyncGenerator<RowChunk> {
  let unread = '';
  let unfinished = 0;
  async function* texts(): AsyncGenerator<string> {
    for (let at = 0; at < start.length; at += CHUNK_CHARACTERS) yield start.slice(at, at + CHUNK_CHARACTERS);
    yield* rest;
  }
  for await (const text of texts()) {
    unread += text;
    // A long row is tried again only once it has doubled, or reading it would take quadratic time.
    if (unread.length < 2 * unfinished) continue;
    const { rows, end } = read(unread, false);
    yield { rows, size: end, text: unread.slice(0, end) };
    unread = unread.slice(end);
    unfinished = unread.length;
    if (unfinished > MAX_ROW_LENGTH) {
      throw invalidData(
        `A row is longer than 16 MB, or a quote is never closed. It starts ${JSON.stringify(unread.slice(0, 60))}`,
      );
    }
  }
  yield { rows: read(unread, true).rows, size: unread.length, text: unread };
}
