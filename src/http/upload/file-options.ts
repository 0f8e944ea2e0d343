import { FORMATS, formatOfName } from '../../ingest/file/import-file.js';
import type { FileOptions } from '../../ingest/file/with-file.js';
import type { BodyLimits } from '../context.js';
import { badParameter, oneOf } from '../parameters.js';

type Parameters = ReadonlyMap<string, string>;

const SPELT_OUT: Readonly<Record<string, string>> = { '\\t': '\t', tab: '\t' };
const DECIMAL_MARKS = { point: '.', comma: ',' } as const;

/** How the request asks for its file to be read. `name` is the file's, or the path of its URL. */
export function readFileOptions(
  parameters: Parameters,
  name: string | undefined,
  limits: Pick<BodyLimits, 'importBytes' | 'row'>,
): FileOptions {
  const mark = readChoice(parameters, 'decimal_mark', ['point', 'comma']);
  // Every line ending is read, so a valid one needs no more.
  readChoice(parameters, 'dialect_new_line', ['\n', '\r\n', '\r', '\\n', '\\r\\n', '\\r']);
  const doublesQuotes = parameters.get('dialect_escapechar') === '"';
  return {
    format: readChoice(parameters, 'format', FORMATS) ?? formatOfName(name ?? ''),
    encoding: parameters.get('encoding') || undefined,
    delimiter: readCharacter(parameters, 'dialect_delimiter'),
    escape: doublesQuotes ? undefined : readCharacter(parameters, 'dialect_escapechar'),
    header: readChoice(parameters, 'dialect_header', ['true', 'false', 'skip']),
    dateOrder: readChoice(parameters, 'date_order', ['dmy', 'mdy']),
    decimalMark: mark && DECIMAL_MARKS[mark],
    maxBytes: limits.importBytes,
    rowLimits: limits.row,
  };
}

export function readChoice<const Choice extends string>(
  parameters: Parameters,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  return oneOf(...choices)(parameters.get(name)?.toLowerCase() || undefined, name);
}

function readCharacter(parameters: Parameters, name: string): string | undefined {
  const given = parameters.get(name);
  if (!given) return undefined;
  const character = Object.hasOwn(SPELT_OUT, given) ? SPELT_OUT[given] : given;
  if (character?.length === 1 && !/["\r\n]/.test(character)) return character;
  throw badParameter(name, 'must be one character, other than a quote or a line break');
}
