import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { readSettings, type Settings } from '../app/settings.js';
import { invalidArgument } from '../base/error.js';
import { decodeText } from '../project/files/decode-text.js';
import { parseDotenv } from '../project/files/dotenv.js';

export interface SettingFlags {
  readonly port?: string;
  readonly host?: string;
  readonly dataDir?: string;
}

/** The environment's settings, with the flags on top. */
export async function settingsFor(
  dir: string,
  { port, host, dataDir }: SettingFlags = {},
): Promise<Settings> {
  const isFolder = (await stat(dir).catch(() => undefined))?.isDirectory();
  if (!isFolder) throw invalidArgument(`${dir} is not a folder`);
  const overrides = { PIPEGATE_PORT: port, PIPEGATE_HOST: host, PIPEGATE_DATA_DIR: dataDir };
  const given = Object.entries(overrides).filter(([, value]) => value !== undefined);
  return readSettings(dir, { ...process.env, ...Object.fromEntries(given) });
}

/** For commands that a developer runs: `.env.local` adds secrets, and the environment wins over it. */
export async function localSettingsFor(dir: string, flags: SettingFlags = {}): Promise<Settings> {
  const settings = await settingsFor(dir, flags);
  const bytes = await readFile(join(dir, '.env.local')).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error;
  });
  return bytes
    ? { ...settings, secrets: new Map([...parseDotenv(decodeText(bytes)), ...settings.secrets]) }
    : settings;
}
