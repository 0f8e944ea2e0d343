import { existsSync } from 'node:fs';
import { mkdir, readFile, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { Readable } from 'node:stream';
import { createTarDecoder } from 'modern-tar';
import { z } from 'zod';
import { GatewayError } from '../../base/error.js';
import { poll } from '../../base/retry.js';
import { JOB_STATUSES, UNFINISHED } from '../../jobs/queue/job.js';
import { GatewayClient, type GatewayFlags, type GatewayRequest } from '../gateway-client.js';
import { printable, printableLines } from '../printable.js';
import { saveFile } from '../save-file.js';

const POLL_MS = 200;
const REPORT = z.object({
  tenant: z.string(),
  tables: z.array(z.object({ name: z.string(), rows: z.number() })),
  not_covered: z.array(z.object({ name: z.string(), reason: z.string() })),
});
const JOB = z.looseObject({ id: z.string(), status: z.enum(JOB_STATUSES), error: z.string().optional() });

type Report = z.output<typeof REPORT>;

interface TenantFlags extends GatewayFlags {
  readonly dryRun?: boolean;
  readonly json?: boolean;
  readonly out?: string;
}

export async function exportTenant(tenant: string, flags: TenantFlags): Promise<void> {
  if (flags.dryRun) return dryRun('export', tenant, flags);
  const folder = flags.out ?? `tenant-${encodeURIComponent(tenant)}`;
  if (existsSync(folder))
    throw new GatewayError(
      'conflict',
      `${printable(folder)} already exists. Name another folder with --out.`,
    );
  const gateway = await GatewayClient.open(flags);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  try {
    const archive = Readable.toWeb(
      Readable.from(gateway.download('/v0/tenants/export', posting({ tenant }))),
    );
    for await (const { header, body } of archive.pipeThrough(createTarDecoder({ strict: true })))
      await saveFile(body, join(folder, basename(header.name)));
    const report = REPORT.parse(JSON.parse(await readFile(join(folder, 'report.json'), 'utf8')));
    print(report, flags, (rows) => `Wrote ${rows} to ${folder}.`);
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    throw error;
  }
}

export async function deleteTenant(tenant: string, flags: TenantFlags): Promise<void> {
  if (flags.dryRun) return dryRun('delete', tenant, flags);
  const gateway = await GatewayClient.open(flags);
  const { id } = await gateway.json(JOB, '/v0/tenants/delete', posting({ tenant }));
  if (!flags.json) console.log(`Started the job ${id}.`);
  const hasEnded = async (): Promise<z.output<typeof JOB> | false> => {
    const job = await gateway.json(JOB, `/v0/jobs/${id}`);
    return !UNFINISHED.includes(job.status) && job;
  };
  const job = await poll(hasEnded, { delayMs: POLL_MS });
  if (job?.status !== 'done') {
    const cause = printable(job?.error ?? 'It was cancelled');
    throw new GatewayError(
      'remote_error',
      `The job did not finish, so rows may be left. Run it again. ${cause}`,
    );
  }
  print(REPORT.parse(job), flags, (rows) => `Deleted ${rows}.`);
}

async function dryRun(action: 'export' | 'delete', tenant: string, flags: TenantFlags): Promise<void> {
  const gateway = await GatewayClient.open(flags);
  const report = await gateway.json(REPORT, `/v0/tenants/${action}`, posting({ tenant, dry_run: 'true' }));
  print(report, flags, (rows) => `Would ${action} ${rows}.`);
}

function posting(parameters: Record<string, string>): GatewayRequest {
  return { method: 'POST', body: new URLSearchParams(parameters) };
}

function print(report: Report, { json }: TenantFlags, conclude: (rows: string) => string): void {
  const { tables, not_covered: uncovered } = report;
  const total = tables.reduce((sum, { rows }) => sum + rows, 0);
  const lines = [
    ...tables
      .filter(({ rows }) => rows > 0)
      .map(({ name, rows }) => `${rows.toLocaleString('en').padStart(13)}  ${name}`),
    ...uncovered.map(({ name, reason }) => `  not covered  ${name}: ${reason}`),
    conclude(
      `${total.toLocaleString('en')} ${total === 1 ? 'row' : 'rows'} of ${JSON.stringify(report.tenant)}`,
    ),
  ];
  console.log(json ? printableLines(JSON.stringify(report, null, 2)) : lines.map(printable).join('\n'));
}
