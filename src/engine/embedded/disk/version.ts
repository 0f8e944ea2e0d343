import { readFile } from 'node:fs/promises';
import type { DataFolder } from './data-folder.js';

/** The ClickHouse whose private files we have been tested against. */
const KNOWN_VERSION = '26.7';

/** Why the files of this version must be left alone, if they must. */
export function whyFilesAreUnknown(version: string): string | undefined {
  if (version.startsWith(`${KNOWN_VERSION}.`)) return undefined;
  return `the embedded engine is ClickHouse ${version}, and pipegate knows the files of ${KNOWN_VERSION}. Install the version of chdb that pipegate names`;
}

/** The version that last ran on the folder. The first release, which had the known one, left no record. */
export async function readVersion({ versionFile }: DataFolder): Promise<string> {
  return (await readFile(versionFile, 'utf8').catch(() => '')).trim() || `${KNOWN_VERSION}.0`;
}
