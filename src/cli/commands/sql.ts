import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { decodeText } from '../../project/files/decode-text.js';
import { readStatement } from '../../query/guard/trailing-clauses.js';
import { readFragment } from '../../sql/fragment.js';
import { isTemplate } from '../../template/template.js';
import type { NameValue } from '../arguments.js';
import { GatewayClient, type GatewayFlags } from '../gateway-client.js';
import { printableLines } from '../printable.js';
import { formatTable } from '../result-table.js';

const FORMATS = { table: 'TSVWithNames', csv: 'CSVWithNames', json: 'JSON', ndjson: 'JSONEachRow' } as const;

interface SqlFlags extends GatewayFlags {
  readonly json?: boolean;
  readonly format?: keyof typeof FORMATS;
  readonly param?: NameValue[];
}

export async function sql(argument: string | undefined, flags: SqlFlags, command: Command): Promise<void> {
  const written = argument === undefined || argument === '-' ? await readInput() : argument;
  if (written.trim() === '') command.error('error: give a query, as the argument or on standard input');
  const { query, ownFormat } = readQuery(written);
  const asked = flags.json ? 'json' : flags.format;
  if (ownFormat && asked)
    command.error('error: the query has a FORMAT of its own, so leave out --json and --format');
  const format = ownFormat ?? FORMATS[asked ?? 'table'];
  const q = ownFormat ? query : `${query}\nFORMAT ${format}`;
  const gateway = await GatewayClient.open(flags);
  const body = await gateway.call('/v0/sql', {
    method: 'POST',
    body: new URLSearchParams([...(flags.param ?? []), ['q', q]]),
  });
  const isTable = !ownFormat && format === FORMATS.table;
  process.stdout.write(isTable ? formatTable(body.toString()) : forOutput(body, format));
}

async function readInput(): Promise<string> {
  return process.stdin.isTTY ? '' : decodeText(await buffer(process.stdin));
}

/** Without its last semicolon, so that a FORMAT can follow. A template is not SQL until the gateway renders it. */
function readQuery(written: string): { query: string; ownFormat?: string } {
  if (!isTemplate(written))
    return { query: readFragment(written).sql, ownFormat: readStatement(written).format };
  const query = written.trimEnd().replace(/;$/, '');
  return { query, ownFormat: /\sFORMAT\s+(?!(?:ASC|DESC)\b)(\w+)\s*$/i.exec(query)?.[1] };
}

/** Escaping keeps JSON's value but alters other formats, so a file or a pipe gets their exact bytes. */
function forOutput(body: Buffer, format: string): Buffer | string {
  return process.stdout.isTTY || /json/i.test(format) ? printableLines(body.toString()) : body;
}
