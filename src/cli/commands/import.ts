import { hash } from 'node:crypto';
import { open } from 'node:fs/promises';
import { z } from 'zod';
import { GatewayError, invalidArgument } from '../../base/error.js';
import { retry } from '../../base/retry.js';
import { peek } from '../../ingest/file/chunks.js';
import { formatOfName } from '../../ingest/file/import-file.js';
import { GatewayClient, type GatewayFlags } from '../gateway-client.js';
import { printable } from '../printable.js';

const BAR_WIDTH = 30;
const REDRAW_MS = 100;
const KEY_BYTES = 8192;
const RUN_AGAIN = 'Run the same import again within a day, and it stores just the rest.';

/** The parameter that each flag sets. */
const PARAMETERS = {
  mode: 'mode',
  condition: 'replace_condition',
  format: 'format',
  encoding: 'encoding',
  delimiter: 'dialect_delimiter',
  escape: 'dialect_escapechar',
  header: 'dialect_header',
  dateOrder: 'date_order',
  decimalMark: 'decimal_mark',
} as const;

type ImportFlags = GatewayFlags & { readonly json?: boolean; readonly idempotencyKey?: string } & Readonly<
    Record<string, unknown>
  >;

const REPLY = z.object({
  successful_rows: z.number(),
  quarantined_rows: z.number(),
  quarantine_reasons: z.array(z.object({ column: z.string(), rows: z.number(), example: z.string() })),
  earlier_rows: z.number().optional(),
  encoding: z.string().optional(),
});

export async function importFile(datasource: string, path: string, flags: ImportFlags): Promise<void> {
  const query = new URLSearchParams({ name: datasource, format: formatOfName(path) ?? '' });
  for (const [flag, parameter] of Object.entries(PARAMETERS))
    if (flags[flag] !== undefined) query.set(parameter, String(flags[flag]));
  const gateway = await GatewayClient.open(flags);
  const input = await openInput(path);
  const { head, chunks: bytes } = await peek(input.bytes, KEY_BYTES);
  const ownKey = flags.idempotencyKey === undefined && flags.mode !== 'replace' ? keyFor(head) : undefined;
  const key = ownKey ?? flags.idempotencyKey;
  const headers: Record<string, string> = key === undefined ? {} : { 'Idempotency-Key': key };
  const reply = await gateway
    .call(`/v0/datasources?${query}`, {
      method: 'POST',
      headers,
      body: process.stderr.isTTY ? withProgress(bytes, input.size) : bytes,
    })
    .catch((error: unknown) => {
      if (!(error instanceof GatewayError)) throw error;
      const advice = key !== undefined && error.status >= 500 ? `\n${RUN_AGAIN}` : '';
      throw error.withMessage(withFlagNames(error.message) + advice);
    })
    .finally(() => process.stderr.isTTY && process.stderr.write('\r\x1b[K'));
  const text = reply.toString();
  console.log(flags.json ? printable(text) : summaryOf(datasource, REPLY.parse(JSON.parse(text))));
  if (ownKey) await forgetKey(gateway, datasource, headers);
}

/** Not the whole file, so that it need not be read twice, and one whose end was mended goes on where it stopped. */
function keyFor(head: Buffer): string {
  return `pipegate-import-${hash('sha256', head.subarray(0, KEY_BYTES), 'base64url')}`;
}

/** Once an import has succeeded, the same command means a further import. */
async function forgetKey(
  gateway: GatewayClient,
  datasource: string,
  headers: Record<string, string>,
): Promise<void> {
  const path = `/v0/datasources/${encodeURIComponent(datasource)}/idempotency-key`;
  await retry(() => gateway.call(path, { method: 'DELETE', headers }), {
    delayMs: 1000,
    maxAttempts: 5,
  }).catch(() => {
    console.error(
      'For a day, importing the same file again stores nothing, unless you give a new --idempotency-key.',
    );
  });
}

async function openInput(path: string): Promise<{ bytes: AsyncIterable<Buffer>; size: number }> {
  if (path === '-') return { bytes: process.stdin, size: 0 };
  const handle = await open(path);
  const stats = await handle.stat();
  if (stats.isDirectory()) throw invalidArgument(`${path} is a folder. Name one file`);
  return { bytes: handle.createReadStream({ highWaterMark: 256 * 1024 }), size: stats.size };
}

/** The gateway takes bytes only as fast as it stores rows, so the bytes sent are the progress. */
async function* withProgress(bytes: AsyncIterable<Buffer>, size: number): AsyncGenerator<Buffer> {
  let sent = 0;
  let drawn = Number.NEGATIVE_INFINITY;
  for await (const chunk of bytes) {
    sent += chunk.length;
    if (performance.now() - drawn > REDRAW_MS || sent === size) {
      process.stderr.write(`\r${barOf(sent, size)}\x1b[K`);
      drawn = performance.now();
    }
    yield chunk;
  }
}

function barOf(sent: number, size: number): string {
  const megabytes = `${(sent / 1e6).toFixed(1)} MB`;
  if (sent > size) return megabytes;
  return `[${'#'.repeat(Math.round((BAR_WIDTH * sent) / size)).padEnd(BAR_WIDTH, '-')}] ${Math.floor((100 * sent) / size)}% ${megabytes}`;
}

function summaryOf(datasource: string, reply: z.output<typeof REPLY>): string {
  const rows = (count: number): string => `${count.toLocaleString('en-US')} ${count === 1 ? 'row' : 'rows'}`;
  const { successful_rows: stored, quarantined_rows: quarantined, encoding = 'utf-8' } = reply;
  return [
    ...(encoding.startsWith('utf') ? [] : [`Read as ${encoding}.`]),
    ...(reply.earlier_rows
      ? [`An earlier run had stored ${rows(reply.earlier_rows)}, which were skipped and are counted here.`]
      : []),
    `${rows(stored)} stored in ${datasource}, ${rows(quarantined)} quarantined${quarantined > 0 ? ` in ${datasource}_quarantine:` : '.'}`,
    ...reply.quarantine_reasons.map(
      ({ column, rows: count, example }) =>
        `  ${column || 'whole row'}: ${rows(count)}, such as: ${withFlagNames(example)}`,
    ),
  ]
    .map(printable)
    .join('\n');
}

/** The gateway's advice names parameters, and this command's user needs flags. */
function withFlagNames(message: string): string {
  return Object.entries(PARAMETERS).reduce((text, [flag, parameter]) => {
    const written = `--${flag.replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`)}`;
    return text.replace(
      new RegExp(`(?<=\\b(?:[Gg]ive|or|as in) )${parameter}\\b(=)?`, 'g'),
      (_, sign) => written + (sign ? ' ' : ''),
    );
  }, message);
}
