import { parseBoolean } from '../../base/boolean.js';
import { GatewayError, invalidParameter } from '../../base/error.js';
import type { QuerySettings } from '../../engine/engine.js';
import { type Parameters, Repeated } from '../../template/parameters.js';

/** How a result is written. */
export interface OutputFormat {
  /** ClickHouse's name for the format. */
  readonly format: string;
  readonly contentType: string;
  readonly settings: QuerySettings;
  readonly escapesFormulas?: boolean;
  /** The only LIMIT in the SQL is the gateway's own. */
  readonly omitsRowsBeforeLimit?: boolean;
}

const TAB_SEPARATED = 'text/tab-separated-values; charset=utf-8';

const CONTENT_TYPES = {
  JSON: 'application/json; charset=utf-8',
  JSONEachRow: 'application/x-ndjson; charset=utf-8',
  CSV: 'text/csv; charset=utf-8; header=absent',
  CSVWithNames: 'text/csv; charset=utf-8; header=present',
  TSV: TAB_SEPARATED,
  TSVWithNames: TAB_SEPARATED,
  TabSeparated: TAB_SEPARATED,
  TabSeparatedWithNames: TAB_SEPARATED,
  JSONCompact: 'application/json; charset=utf-8',
  JSONCompactEachRow: 'application/x-ndjson; charset=utf-8',
  PrettyCompact: 'text/plain; charset=utf-8',
  Parquet: 'application/vnd.apache.parquet',
  Prometheus: 'text/plain; version=0.0.4; charset=utf-8',
} as const;

type Format = keyof typeof CONTENT_TYPES;

// Object.keys forgets that the keys of a constant are known.
const FORMATS = Object.keys(CONTENT_TYPES) as Format[];

const EXTENSIONS: ReadonlyMap<string, Format> = new Map([
  ['json', 'JSON'],
  ['ndjson', 'JSONEachRow'],
  ['csv', 'CSVWithNames'],
  ['parquet', 'Parquet'],
  ['prometheus', 'Prometheus'],
]);

/** The ClickHouse settings that a caller may turn on or off. */
const BOOLEAN_SETTINGS = [
  'output_format_json_quote_64bit_integers',
  'output_format_json_quote_denormals',
  'output_format_parquet_string_as_string',
];

/** By default, a pretty table is coloured and silently truncated. */
const WHOLE_PLAIN_TABLE = {
  output_format_pretty_color: 0,
  output_format_pretty_max_rows: 1e9,
  output_format_pretty_row_numbers: 0,
  output_format_pretty_single_large_number_tip_threshold: 0,
  output_format_pretty_display_footer_column_names: 0,
};

const CSV_HEADER = '__tb__csv_header';
const ESCAPE_FORMULAS = 'csv_escape_formulas';

export function outputForExtension(extension: string, parameters: Parameters): OutputFormat {
  const format = EXTENSIONS.get(extension);
  if (!format) {
    throw new GatewayError(
      'invalid_parameter',
      `Unknown format "${extension}". Use one of ${[...EXTENSIONS.keys()].join(', ')}.`,
    );
  }
  const header = readFlag(parameters, CSV_HEADER);
  if (header !== undefined && extension !== 'csv') {
    throw invalidParameter(CSV_HEADER, `${CSV_HEADER} applies only to .csv`);
  }
  return outputOf(header === 0 ? 'CSV' : format, parameters);
}

/** For the name after FORMAT, in any case. */
export function outputForFormat(name: string, parameters: Parameters): OutputFormat {
  const wanted = name.toLowerCase() === 'ndjson' ? 'jsoneachrow' : name.toLowerCase();
  const format = FORMATS.find((each) => each.toLowerCase() === wanted);
  if (!format)
    throw new GatewayError('invalid_sql', `Unknown FORMAT "${name}". Use one of ${FORMATS.join(', ')}.`);
  return outputOf(format, parameters);
}

function outputOf(format: Format, parameters: Parameters): OutputFormat {
  const settings: Record<string, number> = format === 'PrettyCompact' ? { ...WHOLE_PLAIN_TABLE } : {};
  for (const name of BOOLEAN_SETTINGS) {
    const value = readFlag(parameters, name);
    if (value !== undefined) settings[name] = value;
  }
  const output = { format, contentType: CONTENT_TYPES[format], settings };
  if (!readFlag(parameters, ESCAPE_FORMULAS)) return output;
  if (format.startsWith('CSV')) return { ...output, escapesFormulas: true };
  throw invalidParameter(ESCAPE_FORMULAS, `${ESCAPE_FORMULAS} applies only to CSV`);
}

function readFlag(parameters: Parameters, name: string): 0 | 1 | undefined {
  const sent = parameters.get(name) ?? undefined;
  if (sent === undefined) return undefined;
  return parseBoolean(name, String(sent instanceof Repeated ? sent.values.at(-1) : sent)) ? 1 : 0;
}
