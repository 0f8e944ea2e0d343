import { mkdir, readdir, readFile, realpath, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { systemCode } from '../../../base/error.js';

const MIB = 2 ** 20;

interface Elements {
  readonly [name: string]: string | number | Elements;
}

const MERGE_TREE_SETTINGS = {
  // The sources of a merge are the only other copy of its rows, so the result is synced before they go.
  min_rows_to_fsync_after_merge: 1,
  // Long enough to notice a failed write, and short enough that a delete soon frees its space.
  old_parts_lifetime: 30,
  cleanup_delay_period: 10,
  max_cleanup_delay_period: 20,
  // However many parts are broken, the table opens without them. The gateway reports them.
  max_suspicious_broken_parts: 1_000_000,
  max_suspicious_broken_parts_bytes: 2 ** 50,
};

export interface DataFolder {
  /** ClickHouse's own files. */
  readonly path: string;
  readonly configFile: string;
  /** The same with no merges, so that the parts stay as a kill left them. */
  readonly recoveryConfigFile: string;
  /** Names the version of ClickHouse that last ran on `path`. */
  readonly versionFile: string;
  /** Temporary files of results, inserts and backups. */
  readonly scratch: string;
  /** Where files that were cut short are moved. */
  readonly broken: string;
  /** Without it, the engine may use 70% of the machine's memory. */
  readonly memoryBytes?: number;
}

export async function prepareDataFolder(dataDir: string, memoryBytes?: number): Promise<DataFolder> {
  const folder = {
    path: resolve(dataDir, 'clickhouse'),
    configFile: resolve(dataDir, 'clickhouse.xml'),
    recoveryConfigFile: resolve(dataDir, 'recovery.xml'),
    versionFile: resolve(dataDir, 'engine-version'),
    scratch: resolve(dataDir, 'scratch'),
    broken: resolve(dataDir, 'broken'),
    memoryBytes,
  };
  for (const each of [folder.path, folder.scratch]) await mkdir(each, { recursive: true, mode: 0o700 });
  const realPath = await realpath(folder.scratch);
  // ClickHouse would take the path of an insert's file for a glob, match nothing and report success.
  if (/[*?{]/.test(realPath)) {
    throw new Error(
      `The embedded engine cannot work in ${realPath}, because the path holds *, ? or {. Choose another folder with --data-dir or PIPEGATE_DATA_DIR.`,
    );
  }
  return folder;
}

/** For each start of the engine, since a command that found the folder in use may have written its own. */
export async function writeConfigs(folder: DataFolder): Promise<void> {
  const settings = {
    ...memorySettings(folder.memoryBytes),
    // The gateway decides what may be dropped.
    max_table_size_to_drop: 0,
    max_partition_size_to_drop: 0,
    // Dropping a datasource is one way to make room.
    database_atomic_delay_before_drop_table_sec: 5,
    backups: { allowed_path: folder.scratch },
  };
  const unmerged = { ...MERGE_TREE_SETTINGS, max_bytes_to_merge_at_max_space_in_pool: 0 };
  await writeConfig(folder.configFile, { ...settings, merge_tree: MERGE_TREE_SETTINGS });
  await writeConfig(folder.recoveryConfigFile, { ...settings, merge_tree: unmerged });
}

/** ClickHouse's defaults suit a machine of its own. Here it shares one with the gateway. */
function memorySettings(memoryBytes: number | undefined): Elements {
  const cache = (most: number): number => Math.floor(Math.min(most, (memoryBytes ?? Infinity) / 32));
  return {
    ...(memoryBytes === undefined
      ? { max_server_memory_usage_to_ram_ratio: 0.7 }
      : {
          max_server_memory_usage: memoryBytes,
          merges_mutations_memory_usage_soft_limit: Math.floor(memoryBytes / 3),
        }),
    // The container's figure would count the gateway against the engine's share.
    memory_worker_use_cgroup: 0,
    mark_cache_size: cache(256 * MIB),
    index_mark_cache_size: cache(64 * MIB),
    primary_index_cache_size: cache(256 * MIB),
    query_condition_cache_size: cache(100 * MIB),
    compiled_expression_cache_size: cache(128 * MIB),
    uncompressed_cache_size: 0,
  };
}

function writeConfig(file: string, settings: Elements): Promise<void> {
  return replaceFile(
    file,
    `<!-- Written by pipegate, which undoes any change. -->\n${toXml({ clickhouse: settings })}`,
  );
}

/** An unchanged file is left alone, so that a start needs no room for it. */
export async function replaceFile(file: string, text: string): Promise<void> {
  if ((await readFile(file, 'utf8').catch(() => '')) === text) return;
  await writeFile(`${file}.${process.pid}`, text);
  await rename(`${file}.${process.pid}`, file);
}

function toXml(elements: Elements): string {
  const lines = Object.entries(elements).map(([name, value]) => {
    const content =
      typeof value === 'object'
        ? `\n${toXml(value)}`
        : String(value).replaceAll('&', '&amp;').replaceAll('<', '&lt;');
    return `<${name}>${content}</${name}>\n`;
  });
  return lines.join('');
}

/** Removes what a killed gateway left. Only the holder of the folder's lock may call it. */
export async function clearScratch({ scratch }: DataFolder): Promise<void> {
  const leftovers = (await readdir(scratch)).filter((name) => /^(result|backup)-/.test(name));
  await Promise.all(leftovers.map((name) => rm(join(scratch, name), { force: true })));
}

export async function listTableFolders(path: string): Promise<string[]> {
  const groups = await listFolder(join(path, 'store'));
  return (await Promise.all(groups.map(listFolder))).flat();
}

/** Whole paths. What is no folder has none. */
export async function listFolder(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error: unknown) => {
    if (['ENOENT', 'ENOTDIR'].includes(systemCode(error) ?? '')) return [];
    throw error;
  });
  return names.map((name) => join(folder, name));
}

export async function setAside({ broken }: DataFolder, path: string): Promise<void> {
  await mkdir(broken, { recursive: true, mode: 0o700 });
  await rename(path, join(broken, `${Date.now()}-${basename(dirname(path))}-${basename(path)}`));
}
