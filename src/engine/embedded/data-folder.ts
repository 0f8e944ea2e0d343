import { mkdir, readdir, realpath, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';

const MIB = 2 ** 20;

/** ClickHouse's defaults suit a machine of its own. Here it shares one with the gateway. */
const SERVER_SETTINGS = {
  max_server_memory_usage_to_ram_ratio: 0.7,
  mark_cache_size: 256 * MIB,
  index_mark_cache_size: 64 * MIB,
  primary_index_cache_size: 256 * MIB,
  uncompressed_cache_size: 0,
  // The gateway decides what may be dropped.
  max_table_size_to_drop: 0,
  max_partition_size_to_drop: 0,
};

export interface DataFolder {
  /** ClickHouse's own files. */
  readonly path: string;
  readonly configFile: string;
  /** Temporary files of results, inserts and backups. */
  readonly scratch: string;
}

export async function prepareDataFolder(dataDir: string): Promise<DataFolder> {
  const path = resolve(dataDir, 'clickhouse');
  const scratch = resolve(dataDir, 'scratch');
  const configFile = resolve(dataDir, 'clickhouse.xml');
  for (const folder of [path, scratch]) await mkdir(folder, { recursive: true, mode: 0o700 });
  const realPath = await realpath(scratch);
  // ClickHouse would take the path of an insert's file for a glob, match nothing and report success.
  if (/[*?{]/.test(realPath)) {
    throw new Error(
      `The embedded engine cannot work in ${realPath}, because the path holds *, ? or {. Choose another folder with --data-dir or PIPEGATE_DATA_DIR.`,
    );
  }
  const lines = Object.entries(SERVER_SETTINGS).map(([name, value]) => `  <${name}>${value}</${name}>\n`);
  const backups = scratch.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  lines.push(`  <backups><allowed_path>${backups}</allowed_path></backups>\n`);
  await writeFile(
    configFile,
    `<!-- Rewritten at every start. -->\n<clickhouse>\n${lines.join('')}</clickhouse>\n`,
  );
  return { path, configFile, scratch };
}

/** Removes what a killed gateway left. Only the holder of the folder's lock may call it. */
export async function clearScratch({ scratch }: DataFolder): Promise<void> {
  const leftovers = (await readdir(scratch)).filter((name) => /^(result|insert|backup)-/.test(name));
  await Promise.all(leftovers.map((name) => rm(join(scratch, name), { force: true })));
}
