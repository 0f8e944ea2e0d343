import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { GatewayError } from '../error.js';
import { decodeText } from '../project/decode-text.js';
import { parseDotenv } from '../project/dotenv.js';
import { loadProject } from '../project/load.js';
import { ProjectError } from '../project/problem.js';
import type { Problem, Project } from '../project/project.js';
import { projectOptionsOf, readSettings, type Settings } from '../settings.js';

export interface SettingFlags {
  readonly port?: string;
  readonly host?: string;
  readonly dataDir?: string;
}

/** The environment's settings, with the flags on top. */
export async function settingsFor(dir: string, flags: SettingFlags = {}): Promise<Settings> {
  const isFolder = (await stat(dir).catch(() => undefined))?.isDirectory();
  if (!isFolder) throw new GatewayError(400, `${dir} is not a folder`);
  const overrides = {
    PIPEGATE_PORT: flags.port,
    PIPEGATE_HOST: flags.host,
    PIPEGATE_DATA_DIR: flags.dataDir,
  };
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

export async function readProject(settings: Settings): Promise<{ project: Project; problems: Problem[] }> {
  const loaded = await loadProject(settings.projectDir, projectOptionsOf(settings));
  if (loaded.project.files.size === 0 && loaded.problems.length === 0) {
    throw new GatewayError(
      400,
      `${settings.projectDir} holds no .pipe or .datasource file. "pipegate init" writes an example.`,
    );
  }
  return loaded;
}

/** The project and its warnings. Any error refuses it whole. */
export async function openProject(settings: Settings): Promise<{ project: Project; warnings: Problem[] }> {
  const { project, problems } = await readProject(settings);
  const errors = problems.filter((problem) => problem.severity === 'error');
  if (errors.length > 0) throw new ProjectError(errors);
  return { project, warnings: problems };
}
