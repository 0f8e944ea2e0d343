import { invalidArgument } from '../../base/error.js';
import { bodyOf, FORMATS, type TestClient, withoutSemicolon } from './client.js';
import { readCommands } from './shell-words.js';

export type PrintFormat = 'csv' | 'json' | 'human';

export interface TbCommand {
  readonly format: PrintFormat;
  /** The rows as CSV with a header for the `csv` format, and otherwise as a JSON document. */
  fetch(client: TestClient): Promise<string>;
}

const DEFAULT_ROWS_LIMIT = '100';

/** Reads the one `tb pipe data` or `tb sql` command of a script. */
export function readTbCommand(script: string): TbCommand {
  const commands = readCommands(script).filter((words) => !/^set [-+]\w+( pipefail)?$/.test(words.join(' ')));
  const [command, ...others] = commands;
  if (!command || others.length > 0) refuse(`It must hold one command, and holds ${commands.length}`);
  const words = command.filter((word) => word !== '--no-version-warning');
  if (words.slice(0, 3).join(' ') === 'tb pipe data') return pipeData(readArguments(words.slice(3)));
  if (words.slice(0, 2).join(' ') === 'tb sql') return sql(readArguments(words.slice(2)));
  return refuse(`Only "tb pipe data" and "tb sql" can be run, not "${words.slice(0, 3).join(' ')}"`);
}

interface Arguments {
  readonly subject: string;
  readonly options: URLSearchParams;
}

function pipeData({ subject, options }: Arguments): TbCommand {
  const format = takeFormat(options, ['json', 'csv']);
  const query = take(options, 'query');
  if (query === undefined)
    return { format, fetch: async (client) => bodyOf(await client.pipe(subject, format, options)) };
  options.set('pipeline', subject);
  return { format, fetch: async (client) => bodyOf(await client.sql(query, FORMATS[format], options)) };
}

function sql({ subject, options }: Arguments): TbCommand {
  const format = takeFormat(options, ['human', 'json', 'csv']);
  const limit = take(options, 'rows_limit') ?? take(options, 'rows-limit') ?? DEFAULT_ROWS_LIMIT;
  if (!/^\d+$/.test(limit)) refuse('--rows_limit must be a whole number');
  for (const name of options.keys()) refuse(`tb sql --${name} is not supported`);
  const query = `SELECT * FROM (${withoutSemicolon(subject)}\n) LIMIT ${limit}`;
  const output = format === 'csv' ? FORMATS.csv : FORMATS.json;
  return { format, fetch: async (client) => bodyOf(await client.sql(query, output)) };
}

function readArguments(words: readonly string[]): Arguments {
  const subjects: string[] = [];
  const options = new URLSearchParams();
  const rest = words.values();
  for (const word of rest) {
    const [, name, attached] = /^--([^=\s]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (name === undefined) subjects.push(word);
    else options.set(name, attached ?? rest.next().value ?? refuse(`--${name} has no value`));
  }
  const [subject, stray] = subjects;
  if (subject === undefined) refuse('The command names no pipe or query');
  if (stray !== undefined) refuse(`"${stray}" belongs to no option. Quote a value that has spaces.`);
  return { subject, options };
}

/** The first of `formats` is the default. */
function takeFormat<Format extends PrintFormat>(options: URLSearchParams, formats: Format[]): Format {
  const given = take(options, 'format')?.toLowerCase() ?? formats[0];
  return formats.find((format) => format === given) ?? refuse(`--format must be ${formats.join(' or ')}`);
}

function take(options: URLSearchParams, name: string): string | undefined {
  const value = options.get(name) ?? undefined;
  options.delete(name);
  return value;
}

function refuse(message: string): never {
  throw invalidArgument(message);
}
