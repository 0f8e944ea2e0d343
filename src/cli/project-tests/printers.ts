import { invalidArgument, unlessRefused } from '../../base/error.js';
import { type JsonValue, parseJson, stringifyJson } from '../../base/json.js';
import type { PrintFormat } from './tb-command.js';

interface Printer {
  /** From a response body to what the command prints. */
  print(body: string): string;
  /** The part of a printed text that is compared. */
  normalize(printed: string): string;
}

export const PRINTERS: Readonly<Record<PrintFormat, Printer>> = {
  csv: { print: (body) => body, normalize: (printed) => joined(nonEmptyLines(printed)) },
  json: { print: printJson, normalize: (printed) => joined(rowsOf(printed).map(stringifyJson)) },
  human: { print: printTable, normalize: tableCells },
};

/** Statistics are left out, since they differ from run to run. */
function printJson(body: string): string {
  const rows = rowsOf(body).map((row) => `\n  ${stringifyJson(row)}`);
  return `{"data": [${rows.join(',')}\n]}\n`;
}

function printTable(body: string): string {
  const rows = rowsOf(body).filter((row) => row instanceof Map);
  const names = [...(rows[0]?.keys() ?? [])];
  if (names.length === 0) return '** No rows\n';
  const cells = [names, ...rows.map((row) => [...row.values()].map(cellText))];
  const widths = names.map((_, at) => cells.reduce((max, row) => Math.max(max, row[at]?.length ?? 0), 0));
  const [header = '', ...lines] = cells.map(
    (row) => `| ${row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(' | ')} |`,
  );
  const rule = '-'.repeat(header.length);
  return joined([rule, header, rule, ...lines, rule]);
}

function cellText(value: JsonValue): string {
  return typeof value === 'string' ? value : stringifyJson(value);
}

function tableCells(printed: string): string {
  const lines = nonEmptyLines(printed).filter((line) => !/^-+$/.test(line));
  return joined(lines.map((line) => line.replace(/ *\| */g, ' | ').trim()));
}

function rowsOf(text: string): JsonValue[] {
  const document = unlessRefused(() => parseJson(text));
  const rows = document instanceof Map ? document.get('data') : undefined;
  if (Array.isArray(rows)) return rows;

  throw invalidArgument('The recorded result is not JSON with "data". Delete it, and run --update.');
}

function nonEmptyLines(text: string): string[] {
  return text.split(/[\r\n]/).filter((line) => line !== '');
}

function joined(lines: readonly string[]): string {
  return lines.map((line) => `${line}\n`).join('');
}
